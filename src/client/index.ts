export { HoldfastError } from './error.js';
export { ExactNumber } from './exact-number.js';
export { Holdfast, type InvokeOptions, type Upload } from './holdfast.js';
export type { EventOptions, Run } from './run.js';
export type { CallOptions, HoldfastOptions } from './transport.js';
export type * from './types.js';
