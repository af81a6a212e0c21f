import { Scalar, type ScalarTag, stringify } from 'yaml';
import { ExactNumber } from '../../domain/json/exact-number.js';
import { mapScalars } from '../../domain/json/json.js';

const exactNumber: ScalarTag = {
  tag: 'tag:yaml.org,2002:float',
  default: true,
  identify: (value) => value instanceof ExactNumber,
  resolve: (text) => new ExactNumber(text),
  stringify: ({ value }) => String(value),
};

/** An agent's definition as its file would have it. */
export function yamlOf(definition: object): string {
  // Left bare, an exact number would be taken for its nearest double before any tag saw it.
  const marked = mapScalars(definition, (value) => (value instanceof ExactNumber ? new Scalar(value) : value));
  return stringify(marked, { lineWidth: 0, customTags: [exactNumber] });
}
