// Runs in the worker threads. It is JavaScript, so that Node can load it there with no compiler.
import { XMLParser, XMLValidator } from 'fast-xml-parser';

const parser = new XMLParser({
  ignoreAttributes: false,
  // Codes such as 007 are text.
  parseTagValue: false,
  // Without this, references such as &#233; are left as they stand.
  htmlEntities: true,
  isArray: (name) => name === 'promotion',
});

function parseOffer({ product, xml }) {
  // The parser alone accepts a document that was cut short.
  const verdict = XMLValidator.validate(xml);
  if (verdict !== true) throw new Error(verdict.err.msg);
  const { offer } = parser.parse(xml);
  if (offer === undefined) throw new Error('It has no <offer>.');
  return (offer.promotion ?? []).map((promotion) => [
    product.id,
    promotion['@_code'],
    promotion.title,
    promotion.percentOff,
    promotion.ends,
  ]);
}

/** One bad offer must not fail the others of its batch. */
export default function parseOffers(offers) {
  return offers.map((offer) => {
    // One that could not be fetched has its result already.
    if (offer.rows) return offer;
    try {
      return { product: offer.product, rows: parseOffer(offer) };
    } catch (error) {
      return { product: offer.product, rows: [], problem: `the offer cannot be read: ${error.message}` };
    }
  });
}
