import { startOf } from '../domain/clip.js';
import { RESULT_CHARACTERS } from '../domain/transcript/transcript.js';
import type { Tool } from './tool.js';

/** With its note, a page is short enough not to be cut itself. */
const PAGE_CHARACTERS = RESULT_CHARACTERS - 200;

export function readMoreTool(): Tool {
  return {
    description: 'Reads on in a result, message or file that was cut or left out to save room.',
    parameters: {
      type: 'object',
      properties: {
        id: { type: 'string', description: 'As given where it was cut, such as step-2.' },
        offset: { type: 'integer', minimum: 0, description: 'The number of characters to skip.' },
        length: { type: 'integer', minimum: 1, description: `How many characters to read, up to ${PAGE_CHARACTERS}.` },
        find: { type: 'string', description: 'Start at the first place after the offset that holds this exact text.' },
      },
      required: ['id'],
    },
    async call(args, { textOf }) {
      const {
        id,
        offset = 0,
        length = PAGE_CHARACTERS,
        find = '',
      } = args as Record<'id' | 'find', string> & Record<'offset' | 'length', number>;
      const text = await textOf(id);
      if (text === undefined) return { result: { status: 'error', content: `There is no text with the id "${id}".` } };
      const from = text.indexOf(find, offset);
      if (from < 0) return { result: { status: 'error', content: `That text does not occur after offset ${offset}.` } };

      const page = startOf(text.slice(from), Math.min(length, PAGE_CHARACTERS));
      const end = from + page.length;
      const note = end < text.length ? `go on from offset ${end}` : 'that is the end';
      return {
        result: { status: 'ok', content: `${page}\n[Characters ${from} to ${end} of ${text.length}; ${note}.]` },
      };
    },
  };
}
