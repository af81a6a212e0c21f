const MOST_CHARACTERS = 30_000;
const MOST_MARKS = 2_000;

/** Parsing holds the page's only thread, for a time that grows with the square of the marks in a paragraph. */
export function isTooCostly(text: string): boolean {
  const marksIn = (paragraph: string): number => paragraph.replace(/[^*_~[>]/g, '').length;
  return text.length > MOST_CHARACTERS || text.split('\n\n').some((paragraph) => marksIn(paragraph) > MOST_MARKS);
}

/** Splits at the blank lines that are outside code fences, and before no indented line. */
export function blocksOf(text: string): string[] {
  const blocks: string[] = [];
  let isInFence = false;
  for (const part of text.split(/\n\n(?=\S)/)) {
    blocks.push(isInFence ? `${blocks.pop()}\n\n${part}` : part);
    if ((part.match(/^ *(```|~~~)/gm)?.length ?? 0) % 2 === 1) isInFence = !isInFence;
  }
  return blocks;
}
