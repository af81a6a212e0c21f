/** At most `most` characters, and never half of one. */
export function startOf(text: string, most: number): string {
  return text.slice(0, most).replace(/[\uD800-\uDBFF]$/, '');
}

export function clip(text: string, most: number): string {
  if (text.length <= most) return text;
  const kept = startOf(text, most);
  return `${kept}\n[Cut here: only the first ${kept.length} characters are shown.]`;
}
