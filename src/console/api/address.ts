/** The script is `console/assets/…`, under whatever path a proxy has given Holdfast. */
const script = new URL(import.meta.url);

export const CONSOLE_PATH = new URL('..', script).pathname.slice(0, -1);
export const ADMIN_API = new URL('../../admin/v1', script).href;

/** A query string of the values that are set. */
export function search(values: Record<string, string | number | null | undefined>): string {
  const given = Object.entries(values).filter(([, value]) => value || value === 0);
  return given.length > 0 ? `?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}` : '';
}
