import { Check, Copy } from 'lucide-react';
import { type ReactNode, useRef, useState } from 'react';
import { stringifyJson } from '../../domain/json/json.js';
import { Button } from './controls.js';
import { count } from './format.js';

/** A tool's result may be megabytes, which takes a browser seconds to lay out. */
const FIRST_CHARACTERS = 20_000;

export function Code({ text, label }: { text: string; label?: string }): ReactNode {
  const [isWhole, setWhole] = useState(false);
  const [copied, setCopied] = useState<string>();
  const block = useRef<HTMLPreElement>(null);
  const isCut = !isWhole && text.length > FIRST_CHARACTERS;

  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(text);
    } catch {
      // A page on plain HTTP has no clipboard, so the text is left ready for Ctrl-C.
      setWhole(true);
      if (block.current) getSelection()?.selectAllChildren(block.current);
    }
  };
  return (
    <figure className="code" aria-label={label}>
      {label && <figcaption>{label}</figcaption>}
      <div>
        <pre ref={block}>{isCut ? text.slice(0, FIRST_CHARACTERS) : text}</pre>
        <Button
          look="quiet"
          icon={copied === text ? Check : Copy}
          aria-label={copied === text ? 'Copied' : 'Copy'}
          onClick={copy}
          onBlur={() => setCopied(undefined)}
        />
      </div>
      {isCut && <Button onClick={() => setWhole(true)}>Show all {count(text.length)} characters</Button>}
    </figure>
  );
}

export function Json({ value, label }: { value: unknown; label?: string }): ReactNode {
  return <Code text={stringifyJson(value, 2)} label={label} />;
}
