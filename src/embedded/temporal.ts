import { mkdirSync } from 'node:fs';
import type { DataFolder } from '../config/data-folder.js';
import type { Settings } from '../config/settings.js';
import { findBinary, type Progress } from './binaries/find-binary.js';
import { TEMPORAL_BINARY } from './binaries/temporal-binary.js';
import { LOOPBACK } from './ports.js';
import type { ServiceSpec } from './supervisor.js';

export type TemporalPorts = { grpc: number; ui: number; http: number; metrics: number };

const DYNAMIC_CONFIG = [
  // No update checks or telemetry: Holdfast contacts only the hosts that its user names.
  'frontend.enableServerVersionCheck=false',
  // The dev server has no sign-in, and its HTTP API, which Holdfast doesn't use, can't be turned off. No `Host` header
  // can hold a space, so this refuses every request to it, such as a web page's.
  'frontend.httpAllowedHosts=["no host"]',
  // The one history shard is otherwise polled 20 times a second, which puts 50 ms under every step.
  'history.transferProcessorMaxPollRPS=10000',
  // Timers are otherwise up to a second late, and a dead worker's step waits for two of them in a row.
  'history.timerProcessorMaxTimeShift="100ms"',
  // A worker with a slot free gets a workflow's next activity with its answer, and not through the queue.
  'system.enableActivityEagerExecution=true',
  // Lets workspaces take turns when tasks back up. Turns are taken within a partition, and one is enough here.
  'matching.enableFairness=true',
  'matching.numTaskqueueReadPartitions=1',
  'matching.numTaskqueueWritePartitions=1',
];

/** These halve the server's CPU for a run. A power cut may lose its last commits, which the run's log recovers. */
const SQLITE_PRAGMAS = ['journal_mode=WAL', 'synchronous=NORMAL'];

/** The Temporal server with its web UI, on SQLite. */
export async function temporalSpec(
  settings: Settings,
  data: DataFolder,
  progress: Progress,
): Promise<ServiceSpec<TemporalPorts>> {
  return {
    name: 'temporal',
    binary: await findBinary(TEMPORAL_BINARY, settings.TEMPORAL_BIN, settings, progress),
    usualPorts: { grpc: 7233, ui: 8233, http: 0, metrics: 0 },
    stopMs: 3_000,
    args(ports) {
      mkdirSync(data.path('temporal'), { recursive: true });
      return [
        ...['server', 'start-dev', '--disable-config-file', '--ip', LOOPBACK, '--ui-disable-news-fetch'],
        ...['--port', String(ports.grpc), '--ui-port', String(ports.ui)],
        ...['--http-port', String(ports.http), '--metrics-port', String(ports.metrics)],
        ...['--db-filename', data.path('temporal', 'temporal.db'), '--namespace', settings.TEMPORAL_NAMESPACE],
        ...SQLITE_PRAGMAS.flatMap((pragma) => ['--sqlite-pragma', pragma]),
        ...['--dynamic-config-value', `worker.protectedNamespaces=${JSON.stringify([settings.TEMPORAL_NAMESPACE])}`],
        ...DYNAMIC_CONFIG.flatMap((value) => ['--dynamic-config-value', value]),
      ];
    },
    // It prints its addresses once it listens on them.
    isReady: async (ports, child) => new RegExp(`UI:\\s+http://\\S+:${ports.ui}`).test(await child.output()),
  };
}
