import { createWriteStream } from 'node:fs';
import { defer, filter, map, type MonoTypeOperatorFunction, type Observable, skipWhile } from 'rxjs';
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
const DIGIT = /\p{N}/u;
/** A word, and a space somewhere: `Price list 2030`. */
const TITLE = /^(?=.*\p{L}{3}).*\s/u;
/** Common names of the column, some of which have digits as an id does. */
const COLUMN_NAME =
  /^((product|item)?[ _-]?(id|sku|code)s?|(ean|gtin|upc|isbn)[ _-]?(8|1[0234])?|column ?1)$/i;
const MAX_HEADINGS = 5;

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

/** Titles and headings can stand only above the first id, and each is passed to `onHeading`. */
export function readIds(
  path: string,
  onHeading: (heading: Product) => void,
  options: FromLinesOptions = {},
): Observable<Product> {
  return defer(() => {
    let hasHeading = false;
    return fromLines(path, { name: 'ids', maxLineBytes: 4096, ...options }).pipe(
      map((row, index) => productIn(row.replace(SEPARATOR_HINT, ''), index + 1)),
      filter(({ id }) => id !== ''),
      skipWhile((row, index) => {
        const isTitle = !row.problem && TITLE.test(row.id);
        // Every id has a digit. But a second word with none may be a missing id, such as "n/a".
        const isHeading = COLUMN_NAME.test(row.id) || (!hasHeading && !DIGIT.test(row.id));
        if (index >= MAX_HEADINGS || !(isTitle || isHeading)) return false;
        hasHeading ||= !isTitle;
        onHeading(row);
        return true;
      }),
    );
  });
}

/** A heading such as `Ref2` cannot be told from an id, but it stands out above plain numbers. */
export function doubtFirstId(onDoubt: (first: Product) => void): MonoTypeOperatorFunction<Product> {
  let first: Product | undefined;
  return map((product, index) => {
    if (index === 0 && !product.problem && /^\p{L}.*\p{N}/u.test(product.id)) first = product;
    if (index === 1 && first && /^\d+$/.test(product.id)) onDoubt(first);
    return product;
  });
}

/** For a row that has failed: whether it reads as a heading or a note would. */
export const looksLikeText = ({ id, problem }: Product): boolean =>
  !problem && (!DIGIT.test(id) || TITLE.test(id));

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
