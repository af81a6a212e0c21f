import { useMutation, useQuery } from '@tanstack/react-query';
import { Download, FileQuestion, Paperclip } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useApiPath } from '../api/hooks.js';
import { open } from '../api/request.js';
import type { Artifact, RunDetail } from '../api/shapes.js';
import { useAddressState } from '../ui/address-state.js';
import { Code } from '../ui/code.js';
import { Button } from '../ui/controls.js';
import { bytes, indented } from '../ui/format.js';
import { Card, Table } from '../ui/layout.js';
import { Markdown } from '../ui/markdown.js';
import { Empty, Loaded, Problem } from '../ui/states.js';
import { decodeText, firstRows } from './preview-text.js';

const MOST_PREVIEW_BYTES = 5_000_000;
const PREVIEW_ROWS = 100;

export function Artifacts({ run }: { run: RunDetail }): ReactNode {
  const [{ file }] = useAddressState();
  const artifacts = run.ending?.artifacts ?? [];
  const chosen = artifacts.find(({ id }) => id === file) ?? artifacts[0];
  if (!chosen) {
    return (
      <Card>
        <Empty icon={Paperclip} title={run.ending ? 'No artifacts' : 'No artifacts yet'}>
          What a run leaves in <code>outputs/</code> is here once it ends.
        </Empty>
      </Card>
    );
  }
  return (
    <div className="with-index">
      <nav className="card index" aria-label="Artifacts">
        {artifacts.map(({ id, filename, content }) => (
          <Link key={id} to={`/runs/${run.id}/artifacts?file=${id}`} replace aria-current={id === chosen.id}>
            <strong className="clipped">{filename}</strong>
            <span className="muted">{bytes(content.size)}</span>
          </Link>
        ))}
      </nav>
      <ArtifactCard key={chosen.id} artifact={chosen} />
    </div>
  );
}

function ArtifactCard({ artifact }: { artifact: Artifact }): ReactNode {
  const { id, filename, contentType, content } = artifact;
  const path = useApiPath()(`/artifacts/${id}/content`);
  const read = async (): Promise<Blob> => (await open(path)).blob();
  const isImage = /^image\/(png|jpeg|gif|webp|avif|svg\+xml)/.test(contentType);
  const isSmall = content.size <= MOST_PREVIEW_BYTES;
  const canPreview = isSmall && (isImage || /^text\/|\b(json|xml|yaml|javascript|sql|x-sh)\b/.test(contentType));
  const preview = useQuery({
    queryKey: [path],
    queryFn: async () => (isImage ? dataUrlOf(await read()) : decodeText(await (await read()).arrayBuffer())),
    enabled: canPreview,
    staleTime: 'static',
  });
  const download = useMutation({ mutationFn: async () => save(await read(), filename) });

  return (
    <Card
      title={filename}
      aside={
        <Button icon={Download} disabled={download.isPending} onClick={() => download.mutate()}>
          Download
        </Button>
      }
    >
      <Problem error={download.error} />
      {canPreview ? (
        <Loaded query={preview}>
          {(shown) =>
            isImage ? (
              <img className="preview" src={shown} alt={filename} />
            ) : (
              <TextPreview text={shown} contentType={contentType} />
            )
          }
        </Loaded>
      ) : (
        <Empty icon={FileQuestion} title="No preview">
          {isSmall ? `The console doesn't show ${contentType}.` : `It is over ${bytes(MOST_PREVIEW_BYTES)}.`} Download
          it to open it.
        </Empty>
      )}
    </Card>
  );
}

/** A web page is shown as its source. */
function TextPreview({ text, contentType }: { text: string; contentType: string }): ReactNode {
  if (!/^text\/(csv|tab-separated-values)/.test(contentType)) {
    return (
      <div className="padded">
        {contentType.startsWith('text/markdown') ? <Markdown text={text} /> : <Code text={indented(text)} />}
      </div>
    );
  }
  const [header = [], ...rows] = firstRows(text, PREVIEW_ROWS + 2);
  const width = Math.min(100, Math.max(header.length, ...rows.map((cells) => cells.length)));
  return (
    <>
      <Table
        rows={rows.slice(0, PREVIEW_ROWS).map((cells, line) => ({ cells, line }))}
        columns={Array.from({ length: width }, (_, column) => ({
          name: header[column] ?? '',
          cell: ({ cells }: { cells: string[]; line: number }) => cells[column],
        }))}
        keyOf={({ line }) => line}
      />
      {rows.length > PREVIEW_ROWS && <p className="padded muted">These are the first {PREVIEW_ROWS} rows.</p>}
    </>
  );
}

/** A data URL has no origin, so an SVG's scripts could reach nothing even if it were opened by itself. */
function dataUrlOf(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

/** A blob's URL has this origin, so it gets a type that no browser renders. */
function save(blob: Blob, filename: string): void {
  const href = URL.createObjectURL(new Blob([blob], { type: 'application/octet-stream' }));
  Object.assign(document.createElement('a'), { href, download: filename.split('/').at(-1) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
