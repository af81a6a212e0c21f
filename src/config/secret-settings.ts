import type { Settings } from './settings.js';

/** The values among the settings that must never be shown, each under a name that says what it is. */
export function secretSettingsOf(settings: Settings): Record<string, string | undefined> {
  const named = Object.entries(settings).filter(
    ([name, value]) => /_(KEY|TOKEN)(_FALLBACK)?$/.test(name) && typeof value === 'string',
  );
  const providers = [...settings.accounts].map(([prefix, { apiKey }]) => [`${prefix}_API_KEY`, apiKey]);
  const headers = [settings.OTEL_EXPORTER_OTLP_HEADERS, settings.OTEL_EXPORTER_OTLP_TRACES_HEADERS]
    .flatMap((list) => list?.split(',') ?? [])
    .map((pair, index) => [`OTLP header ${index + 1}`, pair.slice(pair.indexOf('=') + 1)]);
  return { ...Object.fromEntries([...named, ...providers, ...headers]), ...passwordIn(settings.MONGODB_URI ?? '') };
}

export function passwordIn(mongodbUri: string): Record<string, string | undefined> {
  return { 'password of MongoDB': /\/\/[^:/]*:(.*)@/.exec(mongodbUri)?.[1] };
}
