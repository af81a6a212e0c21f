/* The conformance runner imports `fs.globSync`, which Node 20 lacks and which no client scenario uses. */
import { register } from 'node:module';

const asModule = (source) => `data:text/javascript,${encodeURIComponent(source)}`;
const fs = asModule("export * from 'node:fs'; export const globSync = undefined;");

register(
  asModule(`export const resolve = (name, context, next) =>
    next(name === 'fs' && context.parentURL.includes('/conformance/dist/') ? ${JSON.stringify(fs)} : name, context);`),
);
