import { readFileSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { plain } from '../../monitor/text.js';

/** A call in a stack trace. */
export interface Frame {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** Enough to get past a subscription's way through RxJS. */
const DEPTH = 60;
const LONGEST_PATH = 300;
const LONGEST_CODE = 120;
/** What this code's path has beyond the library's folder: in either build, or in the source. */
const OWN_PLACE =
  /(?:(?:esm|cjs)[\\/]integrations[\\/]node[\\/]index|(?:(?:esm|cjs)[\\/])?integrations[\\/]node[\\/]explain-on-exit-frames)\.[jt]s$/;

/** The stack of this call. An `Error` formats it only if it is read, which few ever are. */
export function captureStack(): Error {
  const limit = Error.stackTraceLimit;
  // Unlike an assignment, this does not throw under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', DEPTH);
  const error = new Error();
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

/**
 * The innermost call of a captured stack that is the user's own, or else a dependency's. In a
 * bundle the library's calls cannot be told from the user's, so there it is the first several.
 */
export function callersIn({ stack }: Error): Frame[] {
  const [own, ...frames] = String(stack).split('\n').flatMap(parseFrame);
  if (!own) return [];
  if (!OWN_PLACE.test(own.file)) return frames.slice(2, 8);
  const library = own.file.replace(OWN_PLACE, '');
  const callers = frames.filter(
    ({ file }) => !file.startsWith(library) && !/[\\/]rxjs[\\/](dist|src)[\\/]/.test(file),
  );
  const users = callers.filter(({ file }) => !/[\\/]node_modules[\\/]/.test(file));
  return (users.length ? users : callers).slice(0, 1);
}

/** Such as `at src/main.js:12:7: await jobs.send(job);`. */
export function describeFrame({ file, line, column }: Frame): string {
  const nearby = isAbsolute(file) ? relative(process.cwd(), file) : file;
  const place = `at ${plain(nearby.startsWith('..') ? file : nearby, LONGEST_PATH)}:${line}:${column}`;
  try {
    const code = readFileSync(file, 'utf8').split('\n')[line - 1]?.trim();
    return code ? `${place}: ${plain(code, LONGEST_CODE)}` : place;
  } catch {
    return place;
  }
}

function parseFrame(text: string): Frame[] {
  const [, place, line, column] = /^\s*at (?:async )?(?:[^(/\\]* \()?(.+):(\d+):(\d+)\)?$/.exec(text) ?? [];
  if (!place || place.startsWith('node:')) return [];
  const file = place.startsWith('file:///') ? fileURLToPath(place) : place;
  return [{ file, line: Number(line), column: Number(column) }];
}
