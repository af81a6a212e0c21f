import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection, type TLSConfig } from '@temporalio/client';
import type { DataFolder } from '../config/data-folder.js';
import type { Settings } from '../config/settings.js';
import { messageOf, SetupError } from '../domain/errors.js';
import type { BlobLinks } from '../store/blobs/blob-links.js';
import type { BlobStore } from '../store/blobs/blob-store.js';
import { DiskBlobs } from '../store/blobs/disk-blobs.js';
import { connectDatabase, mayPassAtStart } from '../store/database.js';

/** Services that are started together come up in any order, so a process waits this long for one. */
const STARTUP_PATIENCE_MS = 20_000;

/** Tries until it works. `setting` is named if it never does, or fails in a way that waiting won't mend. */
export async function reach<T>(
  setting: string,
  attempt: () => Promise<T>,
  isTransient: (error: unknown) => boolean = mayPassAtStart,
): Promise<T> {
  for (const giveUpAt = Date.now() + STARTUP_PATIENCE_MS; ; await sleep(250)) {
    try {
      return await attempt();
    } catch (error) {
      if (error instanceof SetupError) throw error;
      if (!isTransient(error) || Date.now() > giveUpAt) throw new SetupError(`Check ${setting}. ${messageOf(error)}`);
    }
  }
}

export function openDatabase(uri: string): ReturnType<typeof connectDatabase> {
  return reach('MONGODB_URI', () => connectDatabase(uri));
}

export async function openBlobs(
  settings: Settings,
  data: DataFolder,
  links: Pick<BlobLinks, 'sign'>,
): Promise<BlobStore> {
  if (!settings.S3_BUCKET) return new DiskBlobs(data.path('blobs'), links);
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = settings;
  // The SDK is slow to load, and most installations never need it.
  const { S3Blobs } = await import('../store/blobs/s3-blobs.js');
  return new S3Blobs({
    bucket: settings.S3_BUCKET,
    region: settings.AWS_REGION ?? settings.AWS_DEFAULT_REGION ?? 'us-east-1',
    endpoint: settings.S3_ENDPOINT,
    publicEndpoint: settings.S3_PUBLIC_ENDPOINT,
    // Without these, the SDK looks in its usual places, such as a profile or an instance's role.
    credentials:
      accessKeyId && secretAccessKey
        ? { accessKeyId, secretAccessKey, sessionToken: settings.AWS_SESSION_TOKEN }
        : undefined,
  });
}

export interface TemporalTarget {
  address: string;
  apiKey: string | undefined;
  tls: TLSConfig | false;
}

export function temporalTarget(settings: Settings, address: string): TemporalTarget {
  const { TEMPORAL_API_KEY: apiKey, TEMPORAL_TLS_CA: ca, TEMPORAL_TLS_CERT: crt, TEMPORAL_TLS_KEY: key } = settings;
  const { TEMPORAL_TLS_SERVER_NAME: serverNameOverride } = settings;
  const usesTls = settings.TEMPORAL_TLS ?? Boolean(apiKey || ca || crt || serverNameOverride);
  const clientCertPair = crt && key ? { crt, key } : undefined;
  return { address, apiKey, tls: usesTls && { serverRootCACertificate: ca, clientCertPair, serverNameOverride } };
}

/** Temporal Cloud bills for each heartbeat. */
export function heartbeatMsOf({ HEARTBEAT_MS, TEMPORAL_API_KEY }: Settings): number {
  return HEARTBEAT_MS ?? (TEMPORAL_API_KEY ? 10_000 : 2_000);
}

/** It connects when first used, so an API process serves reads and cancels while Temporal is down. */
export function temporalClient(target: TemporalTarget, namespace: string): Client {
  // gRPC would otherwise wait up to two minutes before it tried a restarted server again.
  const channelArgs = { 'grpc.initial_reconnect_backoff_ms': 100, 'grpc.max_reconnect_backoff_ms': 500 };
  return new Client({ connection: Connection.lazy({ ...target, channelArgs }), namespace });
}
