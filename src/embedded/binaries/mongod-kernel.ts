import { release } from 'node:os';

/**
 * MongoDB 8's allocator keeps a cache for each CPU, through the kernel's restartable sequences (rseq), in a way that
 * crashes on Linux 6.19 to 7.0.13 (SERVER-121912). Newer patches refuse to start there, some on any later kernel too, but
 * only while those caches are on. A thread can register for rseq once, so they are off when glibc registers first.
 */
export const MONGOD_ENVIRONMENT = { GLIBC_TUNABLES: 'glibc.pthread.rseq=1' };

/** Whether MongoDB 8 would crash here in spite of that setting, since glibc registers only from 2.35 on. */
export function crashesMongodb8(kernel: string = release(), glibc: () => string | undefined = glibcVersion): boolean {
  const isAffected = !isOlder(kernel, '6.19') && isOlder(kernel, '7.0.14');
  // Without glibc, this isn't a system that MongoDB's Linux builds run on.
  return isAffected && isOlder(glibc() ?? '2.35', '2.35');
}

function isOlder(version: string, than: string): boolean {
  return (/^[\d.]*/.exec(version)?.[0] ?? '').localeCompare(than, 'en', { numeric: true }) < 0;
}

function glibcVersion(): string | undefined {
  return (process.report.getReport() as { header: { glibcVersionRuntime?: string } }).header.glibcVersionRuntime;
}
