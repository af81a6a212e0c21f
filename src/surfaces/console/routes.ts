import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import express, { Router } from 'express';
import { PACKAGE_ROOT } from '../../config/package.js';
import { notFound, onlyAllow } from '../../http/errors.js';

const BUILT = join(PACKAGE_ROOT, 'dist', 'console');

/** Nothing inline and nothing from elsewhere. Trusted Types, with no policy, makes every string-to-markup sink throw. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "font-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

/** Serves the built console. It holds no data, so it needs no key. */
export function consoleRoutes(): Router {
  const router = Router({ strict: true });

  // An asset's name has the hash of its content.
  const assets = express.static(join(BUILT, 'assets'), {
    index: false,
    redirect: false,
    setHeaders: (res) => res.setHeader('Cache-Control', 'public, max-age=31536000, immutable'),
  });
  router.use('/console/assets', assets, notFound);

  // Every address is relative, since a proxy may serve Holdfast under a path of its own.
  router.get('/console', (_req, res) => res.redirect('console/'));
  router
    .route(/^\/console\//)
    .get(async (req, res) => {
      const toRoot = '../'.repeat(req.path.split('/').length - 3);
      const page = await readFile(join(BUILT, 'index.html'), 'utf8');
      res.set('Content-Security-Policy', POLICY).type('html');
      res.send(page.replaceAll('"./assets/', `"./${toRoot}assets/`));
    })
    .all(onlyAllow('GET'));

  return router;
}
