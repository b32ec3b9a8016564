module.exports = (n) => {
  if (n === 0) throw Object.assign(new Error('Zero has no inverse.'), { code: 'E_ZERO' });
  return 1 / n;
};
