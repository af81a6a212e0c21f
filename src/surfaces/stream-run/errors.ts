import { z } from 'zod';
import type { Problem } from '../../http/errors.js';

export const errorBody = z.object({ message: z.string(), code: z.string() });

export function renderError({ code, message }: Problem): z.infer<typeof errorBody> {
  return { message, code: code.toUpperCase() };
}
