import { z } from 'zod';

/**
 * A key of the agent file whose feature this version lacks. It is refused by name, since ignoring it would change
 * the result or drop a safeguard. `inert` is a value that asks for what Holdfast does anyway.
 */
export function unsupported(feature: string, inert?: unknown): z.ZodOptional<z.ZodUnknown> {
  return z
    .unknown()
    .refine((value) => JSON.stringify(value) === JSON.stringify(inert), `${feature} not supported in this version`)
    .optional();
}
