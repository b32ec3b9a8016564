/** Pure computation whose time is in proportion to `rounds`. */
export default function churn({ seed, rounds }) {
  let x = seed + 1;
  for (let i = 0; i < rounds; i++) {
    x ^= x << 13;
    x ^= x >>> 17;
    x ^= x << 5;
  }
  return x;
}
