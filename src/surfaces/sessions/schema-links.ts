import { z } from 'zod';
import { found } from '../../domain/errors.js';
import { SCHEMAS_PATH } from './paths.js';
import { RESPONSES } from './shapes.js';

/** A path with no host, as the vendor's are. It is under `PUBLIC_URL`'s own path, where a proxy adds one. */
export function schemaLink(publicUrl: string, name: keyof typeof RESPONSES): { $schema: string } {
  return { $schema: `${new URL(publicUrl).pathname.replace(/\/$/, '')}${SCHEMAS_PATH}/${name}.json` };
}

/** It allows fields that it doesn't name, so that a client that keeps a copy survives an addition. */
export function schemaFile(filename: string): object {
  const [title, shape] = found(
    Object.entries(RESPONSES).find(([name]) => `${name}.json` === filename),
    'Schema',
  );
  return { title, ...z.toJSONSchema(shape, { io: 'input' }) };
}
