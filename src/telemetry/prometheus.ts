import { createRequire } from 'node:module';
import type * as prom from 'prom-client';

/* The package's index also loads its cluster support, its push gateway and OpenTelemetry's API: 10 MB that go unused. */
const require = createRequire(import.meta.url);

export const Counter: typeof prom.Counter = require('prom-client/lib/counter.js');
export const Gauge: typeof prom.Gauge = require('prom-client/lib/gauge.js');
export const Histogram: typeof prom.Histogram = require('prom-client/lib/histogram.js');
export const Registry: typeof prom.Registry = require('prom-client/lib/registry.js');
