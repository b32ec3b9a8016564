// What piscina runs in each thread: it loads the user's module, and packs what that throws.
// It is plain CommonJS, copied as it is into both builds, so that it always knows its own path.
'use strict';
const { inspect, types } = require('node:util');

const BUILT_IN = [AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

/** A pool serves one function. */
let work;

async function load(url, exportName) {
  // Not on loading this file, which the main thread does too.
  process.off('uncaughtException', onUncaught).on('uncaughtException', onUncaught);
  const namespace = await import(url);
  // A CommonJS module's exports are its default export, where a compiler's `default` lands too.
  const found = [namespace[exportName], namespace.default?.[exportName]].find((f) => typeof f === 'function');
  if (found) return found;
  throw new TypeError(`inThreads: ${url} has no function as its "${exportName}" export.`);
}

/**
 * Cloning an error keeps little more than its message, so it travels field by field.
 * `seen` keeps a cycle of causes finite. Cloning keeps the cycle.
 */
function pack(value, seen) {
  if (!(value instanceof Error || types.isNativeError(value))) return { value: cloneOrText(value) };
  if (seen.has(value)) return seen.get(value);
  const packed = { base: BUILT_IN.find((type) => value instanceof type)?.name ?? 'Error', fields: [] };
  seen.set(value, packed);
  // Classes often keep a name or a code on their prototype.
  const inherited = ['name', 'message', 'code'].filter((key) => key in value);
  for (const key of new Set([...inherited, ...Object.getOwnPropertyNames(value)])) {
    const field = value[key];
    packed.fields.push({
      key,
      enumerable: Object.prototype.propertyIsEnumerable.call(value, key),
      packed: Array.isArray(field) ? { items: field.map((item) => pack(item, seen)) } : pack(field, seen),
    });
  }
  return packed;
}

function cloneOrText(value) {
  try {
    return structuredClone(value);
  } catch {
    return inspect(value);
  }
}

/** Node reports some uncaught errors as `{}`, among them that of a result that cannot be cloned. */
function onUncaught(error) {
  const handledByUser = process.listenerCount('uncaughtException') > 1;
  if (!handledByUser) throw { thrown: pack(error, new Map()) };
}

exports.filename = __filename;

exports.run = async ({ url, exportName, value }) => {
  try {
    work ??= await load(url, exportName);
    return await work(value);
  } catch (error) {
    throw { thrown: pack(error, new Map()) };
  }
};
