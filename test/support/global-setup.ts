import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HoldfastProcess } from '../../src/chaos/holdfast-process.js';
import { startS3 } from './s3-server.js';

/** One real Temporal, MongoDB and S3 server for all files. A test that harms a server starts its own. */
export default async function setup({ provide }) {
  const root = mkdtempSync(join(tmpdir(), 'holdfast-'));
  const env = { ...process.env, HOLDFAST_DATA_DIR: join(root, 'services'), TEMPORAL_ADDRESS: '', MONGODB_URI: '' };
  const services = new HoldfastProcess(['services'], { env, cwd: root });
  const s3 = await startS3(join(root, 's3')).catch(async (error) => {
    await services.stop();
    throw error;
  });
  const teardown = async () => {
    await Promise.all([services.stop(), s3.stop()]);
    rmSync(root, { recursive: true, force: true });
  };
  await services.ready().catch((error) => teardown().then(() => Promise.reject(error)));
  provide('shared', {
    root,
    s3: s3.settings,
    ...JSON.parse(readFileSync(join(root, 'services/services.json'), 'utf8')),
  });
  return teardown;
}
