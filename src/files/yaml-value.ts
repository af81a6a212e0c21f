import {
  Composer,
  type CST,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type ParsedNode,
  Parser,
  type Scalar,
} from 'yaml';
import { megabytes } from '../domain/bytes.js';
import { ExactNumber, readDecimal } from '../domain/json/exact-number.js';
import {
  hasTooManyNumbers,
  MAX_JSON_DEPTH,
  nestsDeeperThan,
  parseJson,
  stringifyJson,
  TOO_DEEP,
  TOO_MANY_NUMBERS,
} from '../domain/json/json.js';

/** Beside the collections that are open, the parser's stack holds the document and a scalar. */
const MAX_STACK = MAX_JSON_DEPTH + 2;

/** A fault at a position in the text. */
class Fault extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

/**
 * The JSON value of a YAML text, with exact numbers. JSON is YAML too, and a fault in either is named by its line. The
 * text may be `maxBytes` long with its aliases written out, and the time to read it is linear in that length.
 */
export function parseYaml(text: string, maxBytes: number): unknown {
  const lines = new LineCounter();
  try {
    // The library's check of keys compares each with every other, so `Expander` does that.
    const composer = new Composer({ merge: true, logLevel: 'silent', uniqueKeys: false, intAsBigInt: true });
    const [document, another] = composer.compose(tokensOf(text, lines), true, text.length);
    if (!document?.contents) return null;
    const fault = document.errors[0] ?? document.warnings[0];
    if (fault) throw new Fault(causeAt(text, fault.pos[0]) ?? fault.message, fault.pos[0]);
    if (another) throw new Fault('it must hold one document, and a second begins', another.range[0]);

    document.contents = new Expander(text, maxBytes).expand(document.contents).node;
    const value: unknown = document.toJS();
    if (nestsDeeperThan(value, MAX_JSON_DEPTH)) throw new Error(`it ${TOO_DEEP}`);
    // Makes JSON of what only YAML has, such as dates and `.inf`.
    const json = stringifyJson(value);
    if (hasTooManyNumbers([json])) throw new Error(`it ${TOO_MANY_NUMBERS}`);
    return parseJson(json);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    const { line, col } = lines.linePos(error.offset);
    const from = Math.max(error.offset - col + 1, error.offset - 40);
    const [excerpt] = text.slice(from, from + 80).split(/\r?\n/);
    throw new Error(
      `${error.message} at line ${line}, column ${col}:\n\n${excerpt}\n${' '.repeat(error.offset - from)}^`,
    );
  }
}

/** What copying from a chat or a web page leaves in a line, where the library's message would name something else. */
function causeAt(text: string, offset: number): string | undefined {
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset) + 1).split('\n', 1);
  if (line.startsWith('```')) return "remove Markdown's code fence";
  if (line.trimStart().startsWith('//')) return 'a comment must begin with "#", and not with "//"';
  return /^ *\u00a0|:\u00a0/.test(line) ? 'a no-break space stands for a space' : undefined;
}

/** The parser keeps a stack of its own, but the composer recurses, so depth is refused between the two. */
function* tokensOf(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_STACK) throw new Fault(`it ${TOO_DEEP}`, parser.offset);
  }
  yield* parser.end();
}

interface Expanded {
  node: ParsedNode;
  /** The levels of collections in it. */
  depth: number;
}

/**
 * Puts each alias's node in its place, and counts what that adds. The library searches the document for each alias, and
 * its limit counts aliases, not their size.
 */
class Expander {
  /** An anchor has no entry of its own until its node is complete. */
  private readonly anchors = new Map<string, (Expanded & { bytes: number }) | undefined>();
  private bytes: number;

  constructor(
    private readonly text: string,
    private readonly maxBytes: number,
  ) {
    this.bytes = Buffer.byteLength(text);
  }

  expand(node: ParsedNode): Expanded {
    if (isAlias(node)) return this.resolve(node.source, node.range[0]);
    const { anchor, range } = node;
    const before = this.bytes;
    if (anchor) this.anchors.set(anchor, undefined);
    const depth = this.expandItems(node);
    // A later anchor of the same name wins, also one inside this node.
    if (anchor && !this.anchors.get(anchor)) {
      const written = Buffer.byteLength(this.text.slice(range[0], range[1]));
      this.anchors.set(anchor, { node, depth, bytes: written + this.bytes - before });
    }
    return { node, depth };
  }

  private resolve(name: string, offset: number): Expanded {
    const target = this.anchors.get(name);
    if (!target) {
      const why = this.anchors.has(name) ? 'is inside its own anchor' : 'has no anchor before it';
      throw new Fault(`the alias *${name} ${why}`, offset);
    }
    this.bytes += target.bytes;
    if (this.bytes > this.maxBytes) {
      throw new Fault(`with its aliases written out, it passes the limit of ${megabytes(this.maxBytes)}`, offset);
    }
    return target;
  }

  /** Gives the node's depth. */
  private expandItems(node: ParsedNode): number {
    if (!isMap(node) && !isSeq(node)) {
      if (isScalar(node)) readNumberIn(node);
      return 0;
    }
    let depth = 0;
    const expand = <Item>(item: Item): Item => {
      if (!isNode(item)) return item;
      const expanded = this.expand(item as ParsedNode);
      depth = Math.max(depth, expanded.depth);
      return expanded.node as Item;
    };
    const keys = new Set<unknown>();
    node.items.forEach((item, index, items) => {
      if (!isPair(item)) {
        items[index] = expand(item);
        return;
      }
      const isWritten = isScalar(item.key);
      const key = expand(item.key);
      if (isScalar(key) && isWritten) {
        if (key.value instanceof ExactNumber) key.value = key.value.text;
        if (keys.has(key.value)) throw new Fault('Map keys must be unique', key.range?.[0] ?? node.range[0]);
        keys.add(key.value);
      }
      Object.assign(item, { key, value: expand(item.value) });
    });
    // A merge adds a level or two here that the value won't have, so this only keeps the stack safe.
    if (depth > 4 * MAX_JSON_DEPTH) throw new Fault(`it ${TOO_DEEP}`, node.range[0]);
    return depth + 1;
  }
}

function readNumberIn(scalar: Scalar): void {
  const { value, source = '' } = scalar;
  if (typeof value === 'bigint') scalar.value = readDecimal(String(value));
  else if (typeof value === 'number') scalar.value = readDecimal(source) ?? value;
}
