import { posix } from 'node:path';
import { SaxesParser } from 'saxes';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { megabytes } from '../../domain/bytes.js';
import { LIMITS, OverLimit } from './limits.js';

export type Attributes = Record<string, string | undefined>;

/** Elements are named without their prefix, which each writer chooses for itself. */
export interface XmlVisitor {
  open?(name: string, attributes: Attributes): void;
  /** `text` is what the element holds, if it has no children. */
  close?(name: string, text: string): void;
}

export interface Relation {
  id: string;
  /** The last word of the relationship's type, such as `worksheet`. */
  type: string;
  part: string;
}

/** The archive of XML parts that a Word, Excel or PowerPoint file is. */
export class OfficePackage {
  private constructor(
    private readonly zip: ZipFile,
    private readonly entries: Map<string, Entry>,
  ) {}

  /** Checks the limits against the archive's index, before anything is unpacked. A part larger than listed fails to read. */
  static async open(bytes: Buffer): Promise<OfficePackage> {
    const zip = await yauzl.fromBufferPromise(bytes);
    if (zip.entryCount > LIMITS.parts) throw new OverLimit(`has over the limit of ${LIMITS.parts} parts`);
    const entries = new Map<string, Entry>();
    let size = 0;
    for await (const entry of zip.eachEntry()) {
      size += entry.uncompressedSize;
      entries.set(entry.fileName.toLowerCase(), entry);
    }
    if (size > LIMITS.unpackedBytes) {
      throw new OverLimit(`unpacks to over the limit of ${megabytes(LIMITS.unpackedBytes)}`);
    }
    return new OfficePackage(zip, entries);
  }

  /** The parts that a part points to. The package's own are those of the part `''`. */
  async relationsOf(part: string): Promise<Relation[]> {
    const folder = posix.dirname(part);
    const list = posix.join(folder, '_rels', `${posix.basename(part)}.rels`);
    const relations: Relation[] = [];
    if (!this.entries.has(list.toLowerCase())) return relations;
    await this.visit(list, {
      open(name, { Id: id, Type: type, Target: target }) {
        if (name !== 'Relationship' || !id || !type || !target) return;
        relations.push({ id, type: posix.basename(type), part: posix.resolve('/', folder, target).slice(1) });
      },
    });
    return relations;
  }

  /** Streams a part through `visitor`, so that a sheet of a million rows is never in memory as XML. */
  async visit(part: string | undefined, visitor: XmlVisitor): Promise<void> {
    const entry = this.entries.get(part?.toLowerCase() ?? '');
    if (!entry) throw new Error(`The part ${part} is missing`);
    const parser = new SaxesParser();
    let text = '';
    // A fallback repeats, for older programs, what the choice before it holds.
    let fallbacks = 0;
    const gather = (more: string): void => {
      text += more;
    };
    parser.on('text', gather);
    parser.on('cdata', gather);
    parser.on('opentag', (tag) => {
      text = '';
      if (localName(tag.name) === 'Fallback') fallbacks++;
      if (fallbacks === 0) visitor.open?.(localName(tag.name), tag.attributes);
    });
    parser.on('closetag', (tag) => {
      if (fallbacks === 0) visitor.close?.(localName(tag.name), text);
      if (localName(tag.name) === 'Fallback') fallbacks--;
      text = '';
    });

    let decoder: InstanceType<typeof TextDecoder> | undefined;
    for await (const chunk of await this.zip.openReadStreamPromise(entry)) {
      decoder ??= new TextDecoder({ 255: 'utf-16le', 254: 'utf-16be' }[chunk[0] as number] ?? 'utf-8');
      parser.write(decoder.decode(chunk, { stream: true }));
    }
    parser.close();
  }
}

/** The part that an element points to by its `r:id`. */
export function partNamedBy(attributes: Attributes, relations: Relation[]): Relation | undefined {
  const id = Object.entries(attributes).find(([name]) => name.endsWith(':id'))?.[1];
  return relations.find((relation) => relation.id === id);
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}
