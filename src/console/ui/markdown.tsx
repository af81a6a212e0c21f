import { ImageOff } from 'lucide-react';
import { Component, type ReactNode } from 'react';
import ReactMarkdown, { type Components } from 'react-markdown';
import remarkGfm from 'remark-gfm';
import { Code } from './code.js';
import { blocksOf, isTooCostly } from './markdown-text.js';

const PLUGINS = [remarkGfm];

const COMPONENTS: Components = {
  a: ({ href = '', children }) =>
    /^(https?:\/\/|mailto:)/i.test(href) ? (
      <a href={href} title={href} target="_blank" rel="noreferrer">
        {children}
      </a>
    ) : (
      children
    ),
  // Loading an image would tell its host what the model put in the address.
  img: ({ src, alt }) => (
    <span className="unloaded-image">
      <ImageOff /> {alt || 'Image'} {src && `(${src})`}
    </span>
  ),
};

/** A model's Markdown. HTML in it stays text. A class, since only one can catch a text nested too deep to render. */
export class Markdown extends Component<{ text: string }, { hasFailed: boolean }> {
  override state = { hasFailed: false };

  static getDerivedStateFromError(): { hasFailed: boolean } {
    return { hasFailed: true };
  }

  override shouldComponentUpdate({ text }: { text: string }): boolean {
    return text !== this.props.text;
  }

  override render(): ReactNode {
    const { text } = this.props;
    if (this.state.hasFailed || isTooCostly(text)) return <Code text={text} />;
    return (
      <div className="markdown">
        <ReactMarkdown remarkPlugins={PLUGINS} components={COMPONENTS}>
          {text}
        </ReactMarkdown>
      </div>
    );
  }
}

/** Text that is still being written. Only its last block is parsed again as it grows. */
export function GrowingMarkdown({ text }: { text: string }): ReactNode {
  return Object.entries(blocksOf(text)).map(([place, block]) => <Markdown key={place} text={block} />);
}
