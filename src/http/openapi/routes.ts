import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Router } from 'express';
import { refuseOtherMethods } from '../errors.js';
import type { Surface } from './description.js';
import { pageOf } from './page.js';

/** Both are made when they are first asked for, so that they cost a start nothing. They hold no data, and need no key. */
export function openApiRoutes(surfaces: Surface[], publicUrl: string): Router {
  const document = once(async () => (await import('./document.js')).documentOf(surfaces, publicUrl));
  const json = once(async () => JSON.stringify(await document()));
  const page = once(async () => {
    const style = readFileSync(new URL('page.css', import.meta.url), 'utf8');
    const hash = createHash('sha256').update(style).digest('base64');
    const policy = `default-src 'none'; style-src 'sha256-${hash}'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`;
    return { policy, text: pageOf(await document(), style) };
  });

  const router = Router();
  router.get('/openapi.json', async (_req, res) => void res.type('json').send(await json()));
  router.get('/docs', async (_req, res) => {
    const { policy, text } = await page();
    res.set('Content-Security-Policy', policy).type('html').send(text);
  });
  return refuseOtherMethods(router);
}

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}
