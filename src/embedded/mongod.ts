import { randomBytes } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { mongo } from 'mongoose';
import type { DataFolder } from '../config/data-folder.js';
import type { Settings } from '../config/settings.js';
import { codeOf } from '../domain/errors.js';
import { findBinary, type Progress } from './binaries/find-binary.js';
import { mongodBinary, mongodSeries } from './binaries/mongod-binary.js';
import { LOOPBACK } from './ports.js';
import type { ServiceSpec } from './supervisor.js';

export type MongodPorts = { port: number };

const SET_FILE = 'mongodb/holdfast-set';
const SERIES_FILE = 'mongodb/holdfast-series';
const NOT_YET_INITIALIZED = 94;

/**
 * While mongod is down, another installation's may take its port. The driver refuses a server of another replica set,
 * so that one's database, in which every run would seem deleted, is never taken for ours.
 */
export function mongodUri({ port }: MongodPorts, replicaSet?: string): string {
  return `mongodb://${LOOPBACK}:${port}/holdfast?directConnection=true${replicaSet ? `&replicaSet=${replicaSet}` : ''}`;
}

/** mongod as a replica set of one, since only a replica set has change streams. */
export async function mongodSpec(
  settings: Settings,
  data: DataFolder,
  progress: Progress,
): Promise<ServiceSpec<MongodPorts> & { replicaSet: string }> {
  // Another series would refuse the files, or upgrade them past what this one can open.
  const madeBy = await data.read(SERIES_FILE);
  const binary = await findBinary(mongodBinary(madeBy), settings.MONGOD_BIN, settings, progress);
  const series = madeBy ?? (await mongodSeries(binary));
  await mkdir(data.path('mongodb'), { recursive: true });
  if (!madeBy) {
    await data.writeNew(SET_FILE, `holdfast-${randomBytes(4).toString('hex')}`);
    await data.writeNew(SERIES_FILE, series);
  }
  // A set can't be renamed, so one that was made before they had names of their own keeps the common one.
  const replicaSet = (await data.read(SET_FILE)) ?? 'holdfast';

  return {
    replicaSet,
    name: 'mongod',
    binary,
    usualPorts: { port: 27017 },
    stopMs: 20_000,
    args: ({ port }) => [
      ...['--dbpath', data.path('mongodb'), '--bind_ip', LOOPBACK, '--port', String(port), '--nounixsocket'],
      ...['--replSet', replicaSet, '--oplogSize', '256', '--wiredTigerCacheSizeGB', '0.5', '--quiet'],
      ...['--setParameter', 'diagnosticDataCollectionEnabled=false'],
      // A stopping primary otherwise waits 15 s for clients to move to other members, of which there are none.
      ...['--setParameter', 'shutdownTimeoutMillisForSignaledShutdown=0'],
      // With under 500 MB free, 8.0 otherwise builds no index, even on an empty collection. Older ones lack the setting.
      ...(Number.parseInt(series, 10) >= 8 ? ['--setParameter', 'indexBuildMinAvailableDiskSpaceMB=50'] : []),
    ],
    isReady: (ports, { pid }) => becomePrimary(ports, pid, replicaSet),
  };
}

async function becomePrimary(ports: MongodPorts, pid: number, replicaSet: string): Promise<boolean> {
  const client = new mongo.MongoClient(mongodUri(ports), { serverSelectionTimeoutMS: 100, socketTimeoutMS: 10_000 });
  try {
    const admin = client.db('admin');
    if (Number((await admin.command({ serverStatus: 1, metrics: 0, wiredTiger: 0 })).pid) !== pid) return false;
    if ((await admin.command({ hello: 1 })).isWritablePrimary) return true;

    const members = [{ _id: 0, host: `${LOOPBACK}:${ports.port}` }];
    try {
      const { config } = await admin.command({ replSetGetConfig: 1 });
      // On a new port, the member no longer finds itself in the set's configuration.
      if (config.members[0].host !== members[0]?.host) {
        await admin.command({ replSetReconfig: { ...config, members }, force: true });
      }
    } catch (error) {
      if (codeOf(error) === NOT_YET_INITIALIZED) await admin.command({ replSetInitiate: { _id: replicaSet, members } });
    }
    return false;
  } finally {
    await client.close();
  }
}
