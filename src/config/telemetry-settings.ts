import { z } from 'zod';
import { httpUrl, text } from './setting-types.js';

const protocol = z.enum(['http/protobuf', 'http/json', 'grpc']);
const flag = z.stringbool('must be true or false');

/** gRPC's address may come without a scheme. */
const endpoint = z
  .string()
  .refine((url) => /^[\w.-]+:\d+$/.test(url) || httpUrl.safeParse(url).success, 'must be an http:// or https:// URL');

/** OpenTelemetry's SDK reads its other standard variables by itself. */
export const telemetrySettings = {
  LOG_FORMAT: z.enum(['json', 'text']).optional(),
  OTEL_EXPORTER_OTLP_ENDPOINT: endpoint.optional(),
  OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: endpoint.optional(),
  OTEL_EXPORTER_OTLP_PROTOCOL: protocol.default('http/protobuf'),
  OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: protocol.optional(),
  OTEL_EXPORTER_OTLP_HEADERS: text,
  OTEL_EXPORTER_OTLP_TRACES_HEADERS: text,
  OTEL_TRACES_EXPORTER: text,
  OTEL_SDK_DISABLED: flag.optional(),
  OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT: flag.default(false),
};

export interface TraceSettings {
  protocol: z.infer<typeof protocol>;
  capturesContent: boolean;
}

/** Undefined unless traces are asked for. */
export function traceSettingsOf(settings: z.infer<z.ZodObject<typeof telemetrySettings>>): TraceSettings | undefined {
  const hasEndpoint = settings.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT ?? settings.OTEL_EXPORTER_OTLP_ENDPOINT;
  const isWanted = settings.OTEL_TRACES_EXPORTER ? /\botlp\b/i.test(settings.OTEL_TRACES_EXPORTER) : hasEndpoint;
  if (!isWanted || settings.OTEL_SDK_DISABLED) return undefined;
  return {
    protocol: settings.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL ?? settings.OTEL_EXPORTER_OTLP_PROTOCOL,
    capturesContent: settings.OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT,
  };
}
