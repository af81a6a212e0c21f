import type { Problem } from '../../http/errors.js';
import type { ErrorBody } from './schemas.js';

const TYPES: Record<number, string> = {
  400: 'invalid_input',
  401: 'unauthorized',
  413: 'invalid_input',
  415: 'invalid_input',
  429: 'rate_limit',
  500: 'internal',
  503: 'internal',
};

/** These are 400s that no change to the input would mend. */
const ABOUT_THE_AGENT: Problem['code'][] = ['agent_not_published', 'model_unavailable', 'tool_unavailable'];

export function renderError({ status, code, message }: Problem): ErrorBody {
  return { error: { type: ABOUT_THE_AGENT.includes(code) ? code : (TYPES[status] ?? code), message } };
}
