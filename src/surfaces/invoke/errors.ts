import type { Problem } from '../../http/errors.js';
import type { ErrorBody } from './shapes.js';

/** Clients match on these exact words, so they stand in place of the engine's fuller messages. */
export function renderError({ code, message, details }: Problem): ErrorBody {
  switch (code) {
    case 'unknown_inputs':
      return {
        error: 'Unknown input keys',
        unknown: details.unknown as string[],
        allowed: details.allowed as string[],
      };
    case 'missing_inputs':
      return { error: 'Missing required inputs', missing: details.missing as string[] };
    case 'invalid_json':
      return { error: 'Invalid JSON payload' };
    case 'invalid_multipart':
      return { error: 'Invalid multipart body' };
    case 'invalid_file':
      return { error: message, code: details.fault as string };
    case 'not_found':
      return { error: 'Not found' };
    default:
      return { error: message };
  }
}
