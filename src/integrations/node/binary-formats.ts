/** How many of an input's first bytes tell its format. */
export const SIGNATURE_BYTES = 6;

/** Formats that are often mistaken for the text that they hold, by their first bytes in hex. */
const FORMATS: readonly (readonly [signature: RegExp, problem: string])[] = [
  [/^1f8b/, 'is a gzip file, not text. Unpack it first, or pass a stream from createGunzip of node:zlib.'],
  [/^504b(0304|0506)/, 'is a zip file, not text. Unpack it first or, if it is a workbook, save it as CSV.'],
  [/^d0cf11e0/, 'is an Office file, not text. Save it as CSV or as plain text.'],
  [/^28b52ffd/, 'is a Zstandard file, not text. Unpack it first.'],
  [/^fd377a585a/, 'is an xz file, not text. Unpack it first.'],
  [/^425a683.3141/, 'is a bzip2 file, not text. Unpack it first.'],
];

/** What is wrong with an input that begins with these bytes, and the cure, if its format is known. */
export function describeBinary(start: Buffer): string | undefined {
  const hex = start.toString('hex');
  return FORMATS.find(([signature]) => signature.test(hex))?.[1];
}
