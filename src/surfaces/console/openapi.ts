import type { Operations } from '../../http/openapi/description.js';

export const CONSOLE_OPERATIONS: Operations = {
  'GET /console': {
    id: 'findConsole',
    summary: 'Go to the console',
    isOpen: true,
    answers: { 302: { description: 'A redirect to `console/`', headers: ['Location'] } },
    refuses: [503],
  },
  'GET /console/{page}': {
    id: 'console',
    summary: 'Open the console',
    description: '`page` may be empty or have several segments. The console has its own files under `assets/`.',
    isOpen: true,
    answers: { 200: { description: 'The page, or one of those files', bytes: '*/*' } },
    refuses: [503],
  },
};
