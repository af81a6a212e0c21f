import type { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  NoSuchKey,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { attachment } from '../../domain/attachment.js';
import { codeOf, messageOf, Unavailable } from '../../domain/errors.js';
import { type BlobStore, DOWNLOAD_LINK_SECONDS, type Download } from './blob-store.js';

export interface S3Settings {
  bucket: string;
  region: string;
  endpoint?: string;
  /** The endpoint as clients reach it, where that differs. The host is part of a presigned URL's signature. */
  publicEndpoint?: string;
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
}

export class S3Blobs implements BlobStore {
  private readonly client: S3Client;
  private readonly signer: S3Client;
  private readonly bucket: string;

  constructor(settings: S3Settings) {
    this.bucket = settings.bucket;
    this.client = clientFor(settings, settings.endpoint);
    this.signer = clientFor(settings, settings.publicEndpoint ?? settings.endpoint);
  }

  async put(key: string, body: Buffer | Readable): Promise<void> {
    const params = { Bucket: this.bucket, Key: key, Body: body };
    await this.reach(() => new Upload({ client: this.client, params, queueSize: 2 }).done());
  }

  read(key: string): Promise<Readable | undefined> {
    return this.reach(async () => {
      try {
        return (await this.client.send(new GetObjectCommand({ Bucket: this.bucket, Key: key }))).Body as Readable;
      } catch (error) {
        if (error instanceof NoSuchKey) return undefined;
        throw error;
      }
    });
  }

  async *keys(folder: string): AsyncGenerator<string> {
    const pages = paginateListObjectsV2({ client: this.client }, { Bucket: this.bucket, Prefix: `${folder}/` });
    for (;;) {
      const { done, value } = await this.reach(() => pages.next());
      if (done) return;
      yield* value.Contents?.flatMap(({ Key }) => Key ?? []) ?? [];
    }
  }

  async removeAll(folder: string, except?: ReadonlySet<string>): Promise<void> {
    await this.reach(async () => {
      const listing = { Bucket: this.bucket, Prefix: `${folder}/`, MaxKeys: 50 };
      for await (const { Contents = [] } of paginateListObjectsV2({ client: this.client }, listing)) {
        // One request an object: the batch call needs a checksum that S3's imitators disagree about.
        await Promise.all(
          Contents.filter(({ Key = '' }) => !except?.has(Key)).map(({ Key }) =>
            this.client.send(new DeleteObjectCommand({ Bucket: this.bucket, Key })),
          ),
        );
      }
    });
  }

  signedUrl(key: string, { filename, contentType }: Download, seconds = DOWNLOAD_LINK_SECONDS): Promise<string> {
    const command = new GetObjectCommand({
      Bucket: this.bucket,
      Key: key,
      ResponseContentType: contentType,
      ResponseContentDisposition: attachment(filename),
    });
    return getSignedUrl(this.signer, command, { expiresIn: seconds });
  }

  async check(): Promise<void> {
    await this.reach(() =>
      this.client.send(new PutObjectCommand({ Bucket: this.bucket, Key: 'probe', Body: 'probe' })),
    );
  }

  private async reach<T>(request: () => Promise<T>): Promise<T> {
    try {
      return await request();
    } catch (error) {
      const cause = messageOf(error) || codeOf(error);
      throw new Unavailable(`The S3 bucket "${this.bucket}" is unavailable: ${cause}`, { cause: error });
    }
  }
}

function clientFor({ region, credentials }: S3Settings, endpoint: string | undefined): S3Client {
  return new S3Client({
    region,
    credentials,
    requestHandler: { connectionTimeout: 5_000, socketTimeout: 60_000 },
    // R2 and others refuse the checksums that the SDK adds by default, and few have a host name for each bucket.
    ...(endpoint && {
      endpoint,
      forcePathStyle: true,
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    }),
  });
}
