/** Text that is markup already. */
export class Html {
  constructor(readonly text: string) {}
}

type Part = Html | string | false | undefined | Part[];

/** A template in which every string stays text. */
export function html(literals: TemplateStringsArray, ...parts: Part[]): Html {
  return new Html(String.raw({ raw: literals }, ...parts.map(markupOf)));
}

/** The little Markdown that descriptions use: `code`. */
export function prose(text = ''): Html {
  return html`${text.split('`').map((piece, at) => (at % 2 ? html`<code>${piece}</code>` : piece))}`;
}

export function paragraphs(text = ''): Html[] {
  return text.split('\n\n').flatMap((paragraph) => (paragraph ? [html`<p>${prose(paragraph)}</p>`] : []));
}

export function joined(parts: Part[], separator: string): Html {
  return html`${parts.map((part, at) => [at > 0 && separator, part])}`;
}

function markupOf(part: Part): string {
  if (Array.isArray(part)) return part.map(markupOf).join('');
  return part instanceof Html ? part.text : (part || '').replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}
