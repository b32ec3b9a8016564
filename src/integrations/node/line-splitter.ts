import { badArgument } from '../../core/check.js';
import { describeBinary, SIGNATURE_BYTES } from './binary-formats.js';
import { CR, Encoding, findMark, LF, mayBecomeMark } from './encoding.js';

export interface LineFormat {
  /** The function, and the input, as errors name them. */
  readonly where: string;
  readonly input: string;
  /** A standard name. */
  readonly encoding: string | undefined;
  readonly maxLineBytes: number;
}

const NO_BYTES: Buffer = Buffer.alloc(0);
const ANY_BREAK = /\r\n|\n|\r/;
const HALF_A_PAIR = /[\ud800-\udbff]/;

const NO_MARK =
  "has a zero byte, so the input is probably UTF-16 with no byte-order mark, or not text. Save it as UTF-8, or set the encoding option: 'utf-16le' or 'utf-16be', or 'utf-8' to allow zero bytes.";

/**
 * Turns chunks into lines. It cuts at line ends first and decodes afterwards, so no character is
 * ever split, and a fault belongs to one line. `write` and `end` pass on the lines before a fault,
 * and then throw.
 */
export class LineSplitter {
  /** Unset until the first bytes have shown whether there is a byte-order mark. */
  #encoding: Encoding | undefined;
  /** Too little to work on: the start of a possible mark, or half a code unit. */
  #carry = NO_BYTES;
  /** The first half of a surrogate pair, from a stream of strings. */
  #halfPair = '';
  /** The line that has not ended, in the first `#openLength` bytes. */
  #open = NO_BYTES;
  #openLength = 0;
  /** The last line ended with CR. It has been passed on, so an LF that follows is no new line. */
  #afterCr = false;
  #lineCount = 0;
  #stated: string | undefined;
  /** The input's first bytes. They are looked at only after a fault, so that no text is refused for them. */
  #signature = NO_BYTES;

  constructor(
    readonly format: LineFormat,
    readonly onLine: (line: string) => void,
  ) {
    this.#stated = format.encoding;
  }

  write(chunk: unknown): void {
    const bytes = this.#toBytes(chunk);
    const missing = SIGNATURE_BYTES - this.#signature.length;
    if (missing) this.#signature = Buffer.concat([this.#signature, bytes.subarray(0, missing)]);
    const all = this.#carry.length ? Buffer.concat([this.#carry, bytes]) : bytes;
    if (this.#encoding) this.#split(this.#encoding, all);
    else if (mayBecomeMark(all)) this.#carry = Buffer.from(all);
    else this.#begin(all);
  }

  end(): void {
    if (this.#halfPair) this.write(Buffer.from(this.#halfPair));
    const encoding = this.#encoding ?? this.#begin(this.#carry);
    const last = this.#takeOpen(this.#carry);
    if (last.length) this.#giveLine(encoding, last);
  }

  #toBytes(chunk: unknown): Buffer {
    if (ArrayBuffer.isView(chunk)) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
    if (typeof chunk !== 'string')
      throw badArgument(this.format.where, 'a chunk', 'bytes or a string', chunk);
    // The stream has done the decoding.
    this.#stated &&= 'utf-8';
    const text = this.#halfPair + chunk;
    this.#halfPair = HALF_A_PAIR.test(text.slice(-1)) ? text.slice(-1) : '';
    return Buffer.from(this.#halfPair ? text.slice(0, -1) : text);
  }

  #begin(start: Buffer): Encoding {
    const mark = findMark(start);
    const stated = mark?.name ?? this.#stated;
    if (stated?.startsWith('utf-32'))
      throw this.#invalid('is UTF-32, which Node cannot read. Save it as UTF-8.');
    const encoding = (this.#encoding = new Encoding(stated ?? 'utf-8', !!stated));
    // Outside Latin scripts, the first zero of UTF-16LE comes only after the first line's end.
    const zero = encoding.refusesZero ? start.indexOf(0) : -1;
    if (zero % 2 === 1 && isBreak(start[zero - 1])) throw this.#invalid(NO_MARK);
    this.#split(encoding, start.subarray(mark?.length));
    return encoding;
  }

  #split(encoding: Encoding, bytes: Buffer): void {
    const { unit } = encoding;
    const end = bytes.length - (bytes.length % unit);
    this.#carry = end < bytes.length ? Buffer.from(bytes.subarray(end)) : NO_BYTES;
    if (!end) return;
    const start = this.#afterCr && encoding.unitAt(bytes, 0) === LF ? unit : 0;
    this.#afterCr = encoding.unitAt(bytes, end - unit) === CR;
    let cut = end;
    while (cut > start && !isBreak(encoding.unitAt(bytes, cut - unit))) cut -= unit;
    if (cut > start) this.#giveLines(encoding, this.#takeOpen(bytes.subarray(start, cut)));
    this.#keepOpen(encoding, bytes.subarray(cut, end));
  }

  /** Copies, since a stream may reuse its chunk. Doubling keeps a long line's cost linear. */
  #keepOpen(encoding: Encoding, bytes: Buffer): void {
    const length = this.#openLength + bytes.length;
    this.#checkLength(encoding, length);
    if (length > this.#open.length) this.#open = Buffer.concat([this.#open], length * 2);
    bytes.copy(this.#open, this.#openLength);
    this.#openLength = length;
  }

  #takeOpen(rest: Buffer): Buffer {
    const open = this.#open.subarray(0, this.#openLength);
    this.#open = NO_BYTES;
    this.#openLength = 0;
    return open.length ? Buffer.concat([open, rest]) : rest;
  }

  /** The block ends with a line end. It is decoded in one go unless one of its lines may be at fault. */
  #giveLines(encoding: Encoding, block: Buffer): void {
    const text = block.length <= this.format.maxLineBytes ? encoding.decode(block) : undefined;
    if (text === undefined) return this.#giveOneByOne(encoding, block);
    const lines = text.includes('\r') ? text.split(ANY_BREAK) : text.split('\n');
    lines.pop();
    this.#lineCount += lines.length;
    for (const line of lines) this.onLine(line);
  }

  #giveOneByOne(encoding: Encoding, block: Buffer): void {
    let previous: number | undefined;
    for (let start = 0, at = 0; at < block.length; at += encoding.unit) {
      const code = encoding.unitAt(block, at);
      if (isBreak(code)) {
        if (code === CR || previous !== CR) this.#giveLine(encoding, block.subarray(start, at));
        start = at + encoding.unit;
      }
      previous = code;
    }
  }

  #giveLine(encoding: Encoding, bytes: Buffer): void {
    this.#checkLength(encoding, bytes.length);
    const line = encoding.decode(bytes);
    if (line === undefined) {
      if (encoding.refusesZero && bytes.includes(0)) throw this.#invalid(NO_MARK);
      const example = encoding.name === 'utf-8' ? ", such as 'windows-1252'" : '';
      throw this.#invalid(
        `is not valid ${encoding.name}. Save it as UTF-8, or set the encoding option to the one it was saved in${example}.`,
      );
    }
    this.#lineCount++;
    this.onLine(line);
  }

  #checkLength(encoding: Encoding, length: number): void {
    const { maxLineBytes } = this.format;
    if (length <= maxLineBytes) return;
    throw this.#fault(
      'ERR_LINE_TOO_LONG',
      `is longer than ${maxLineBytes.toLocaleString('en-US')} bytes (maxLineBytes). Raise the limit, or check that the input is lines of ${encoding.name} text.`,
    );
  }

  #invalid(problem: string): Error {
    return this.#fault('ERR_ENCODING_INVALID_ENCODED_DATA', problem);
  }

  #fault(code: string, problem: string): Error {
    const { where, input } = this.format;
    const line = this.#lineCount + 1;
    const binary = describeBinary(this.#signature);
    const message = binary ? `${input} ${binary}` : `line ${line} of ${input} ${problem}`;
    return Object.assign(new Error(`${where}: ${message}`), { code, line });
  }
}

function isBreak(code: number | undefined): boolean {
  return code === LF || code === CR;
}
