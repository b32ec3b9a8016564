import { isAscii, isUtf8, transcode } from 'node:buffer';
import { TextDecoder } from 'node:util';

export const LF = 0x0a;
export const CR = 0x0d;

/** Longest first where two begin alike. UTF-32 is listed only so that it is not misread. */
const MARKS = Object.entries({
  'utf-32le': [0xff, 0xfe, 0, 0],
  'utf-32be': [0, 0, 0xfe, 0xff],
  'utf-8': [0xef, 0xbb, 0xbf],
  'utf-16le': [0xff, 0xfe],
  'utf-16be': [0xfe, 0xff],
});

/** What Node's decoders give, instead of failing, for bytes that a legacy code page leaves unassigned. */
const UNASSIGNED = /[\u0080-\u009f\uf8c1-\uf8c8]/;

/** The standard name for a label, or `undefined` if this Node cannot decode it. */
export function encodingNamed(label: string): string | undefined {
  try {
    return new TextDecoder(label.replace(/^utf16/i, 'utf-16')).encoding;
  } catch {
    return undefined;
  }
}

/** Whether more bytes could still turn these first ones into a byte-order mark. */
export function mayBecomeMark(start: Buffer): boolean {
  return MARKS.some(([, mark]) => start.length < mark.length && start.every((byte, i) => byte === mark[i]));
}

export function findMark(start: Buffer): { readonly name: string; readonly length: number } | undefined {
  const found = MARKS.find(([, mark]) => mark.every((byte, i) => byte === start[i]));
  return found && { name: found[0], length: found[1].length };
}

/** Node vectorises these steps, which makes them several times as fast as `TextDecoder`. */
function decodeUtf8(bytes: Buffer): string | undefined {
  if (isAscii(bytes)) return bytes.toString('latin1');
  return isUtf8(bytes) ? transcode(bytes, 'utf8', 'utf16le').toString('utf16le') : undefined;
}

/** A strict decoder of whole lines. In every encoding that Node has, CR and LF stand only for themselves. */
export class Encoding {
  /** The bytes in a code unit. */
  readonly unit: 1 | 2;
  /** UTF-16 with no mark passes as UTF-8, or as any code page, but for its zero bytes. */
  readonly refusesZero: boolean;
  readonly #legacy: boolean;
  readonly #bigEndian: boolean;
  #decoder: TextDecoder | undefined;

  /** `stated` tells a mark or an option from our own assumption. */
  constructor(
    readonly name: string,
    stated: boolean,
  ) {
    this.unit = name.startsWith('utf-16') ? 2 : 1;
    this.#legacy = !name.startsWith('utf-');
    this.#bigEndian = name === 'utf-16be';
    this.refusesZero = this.#legacy || !stated;
  }

  unitAt(bytes: Buffer, at: number): number | undefined {
    if (this.unit === 1) return bytes[at];
    return this.#bigEndian ? bytes.readUInt16BE(at) : bytes.readUInt16LE(at);
  }

  /** `undefined` if the bytes are not text in this encoding. */
  decode(bytes: Buffer): string | undefined {
    if (this.refusesZero && bytes.includes(0)) return undefined;
    if (this.name === 'utf-8') return decodeUtf8(bytes);
    const decoder = (this.#decoder ??= new TextDecoder(this.name, { fatal: true, ignoreBOM: true }));
    try {
      if (!this.#legacy) return decoder.decode(bytes);
      // Without `stream`, some versions of Node read windows-1252 as Latin-1, and so lose € and ”.
      const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
      return UNASSIGNED.test(text) ? undefined : text;
    } catch {
      // It may have stopped in the middle of a character.
      this.#decoder = undefined;
      return undefined;
    }
  }
}
