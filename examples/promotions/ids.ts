import { createWriteStream } from 'node:fs';
import { filter, map, type Observable } from 'rxjs';
import { bufferDrain, fromPull } from 'rx-sluice';
import { fromLines, type FromLinesOptions, toWritable } from 'rx-sluice/node';

export interface Product {
  readonly id: string;
  /** Where it stands in the ids file, from 1. */
  readonly line: number;
  /** Why the line cannot be trusted to give an id. */
  readonly problem?: string;
}

/** White space, characters that show as nothing, and the end-of-file mark of DOS. */
const PADDING = /^[\s\p{Cf}\p{Cc}]+|[\s\p{Cf}\p{Cc}]+$/gu;
/** `"007"`, and `="007"`, which keeps a spreadsheet from dropping the zeros. */
const QUOTED = /^=?"(.*)"$/;
/** Such as `1.00001E+06`, `1000006.0` or `1,000,006`. Digits may have been lost, so none is guessed. */
const FORMATTED = /^\d+([.,]\d+)?E\+\d+$|^\d+\.\d+$|^\d{1,3}(,\d{3})+$/i;
const SEPARATOR_HINT = /^sep=.$/i;

const unpad = (text: string): string => text.replace(PADDING, '');
const unquote = (cell: string): string => unpad(unpad(cell).replace(QUOTED, '$1'));

/** The one filled cell of a row as a spreadsheet saves it. The id is `''` for an empty row. */
function productIn(row: string, line: number): Product {
  const whole = unquote(row);
  if (FORMATTED.test(whole)) {
    return {
      id: whole,
      line,
      problem: 'it was saved as a formatted number. Format the column as text, and save again',
    };
  }
  const cells = row
    .split(/[,;\t]/)
    .map(unquote)
    .filter(Boolean);
  if (cells.length <= 1) return { id: cells[0] ?? '', line };
  return { id: unpad(row), line, problem: `the row has ${cells.length} cells. Keep only the column of ids` };
}

/** Every id has a digit, so a first row with none is a heading. */
export function readIds(
  path: string,
  onHeading: (heading: Product) => void,
  options: FromLinesOptions = {},
): Observable<Product> {
  return fromLines(path, { name: 'ids', maxLineBytes: 4096, ...options }).pipe(
    map((row, index) => productIn(row.replace(SEPARATOR_HINT, ''), index + 1)),
    filter(({ id }) => id !== ''),
    filter((product, index) => {
      const isHeading = index === 0 && !/\p{N}/u.test(product.id);
      if (isHeading) onHeading(product);
      return !isHeading;
    }),
  );
}

export function writeSampleIds(path: string, count: number): Promise<void> {
  function* lines(): Generator<string> {
    for (let i = 1; i <= count; i++) yield `${1_000_000 + i}\n`;
  }
  const text = fromPull(lines).pipe(
    bufferDrain(1000),
    map((batch) => batch.join('')),
  );
  return toWritable(text, createWriteStream(path));
}
