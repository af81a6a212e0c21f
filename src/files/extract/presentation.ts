import type { Extraction } from './extraction.js';
import { LIMITS, OverLimit } from './limits.js';
import { type OfficePackage, partNamedBy } from './office-package.js';
import { paragraphsIn } from './paragraphs.js';
import { tableRow } from './table-row.js';

export async function readPresentation(archive: OfficePackage, main: string): Promise<Extraction> {
  const relations = await archive.relationsOf(main);
  // The parts' names keep the order in which the slides were made. Only this list has the order in which they are shown.
  const slides: string[] = [];
  await archive.visit(main, {
    open(name, attributes) {
      const slide = name === 'sldId' && partNamedBy(attributes, relations);
      if (slide) slides.push(slide.part);
    },
  });
  if (slides.length > LIMITS.pages) throw new OverLimit(`has over the limit of ${LIMITS.pages} slides`);

  const texts: string[] = [];
  for (const [at, slide] of slides.entries()) {
    const lines = await readSlide(archive, slide);
    if (lines.length > 0) texts.push(`[Slide ${at + 1}]\n${lines.join('\n')}\n`);
  }
  return { text: texts.join('\n'), pages: slides.length };
}

async function readSlide(archive: OfficePackage, slide: string): Promise<string[]> {
  const lines = await paragraphsIn(archive, slide);
  let spoken: string[] = [];
  for (const { type, part } of await archive.relationsOf(slide)) {
    if (type === 'diagramData') lines.push(...(await paragraphsIn(archive, part)));
    if (type === 'chart')
      lines.push('[Chart]', ...(await paragraphsIn(archive, part)), ...(await seriesIn(archive, part)));
    if (type === 'notesSlide') spoken = await paragraphsIn(archive, part);
  }
  return spoken.length > 0 ? [...lines, '[Notes]', ...spoken] : lines;
}

/** A chart keeps a copy of its data: for each series its name, its categories and its values. */
async function seriesIn(archive: OfficePackage, chart: string): Promise<string[]> {
  const lines: string[] = [];
  let [series, points, index] = ['', [] as string[], 0];
  await archive.visit(chart, {
    open(name, { idx }) {
      if (name === 'ser') series = '';
      if (/^(tx|cat|val|xVal|yVal)$/.test(name)) points = [];
      if (name === 'pt') index = Number(idx);
    },
    close(name, text) {
      if (name === 'v') points[index] = text;
      if (name === 'tx') series ||= points.join(' ');
      const label = { cat: '', xVal: '', val: series, yVal: series }[name];
      if (label === undefined) return;
      const line = tableRow([label, ...Array.from(points, (point) => point ?? '')]);
      if (!lines.includes(line)) lines.push(line);
    },
  });
  return lines;
}
