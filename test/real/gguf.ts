import { appendFileSync, closeSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const ALIGNMENT = 32;
const VALUE_TYPE = { uint32: 4, int32: 5, float32: 6, bool: 7, string: 8, array: 9 };
const TENSOR_TYPE = { float32: 0, bfloat16: 30 };
const TOKEN_TYPE = { normal: 1, control: 3 };

/** llama.cpp's names for the parts of a Llama model, by Hugging Face's. */
const TENSOR_NAMES = {
  embed_tokens: 'token_embd',
  norm: 'output_norm',
  input_layernorm: 'attn_norm',
  q_proj: 'attn_q',
  k_proj: 'attn_k',
  v_proj: 'attn_v',
  o_proj: 'attn_output',
  post_attention_layernorm: 'ffn_norm',
  gate_proj: 'ffn_gate',
  up_proj: 'ffn_up',
  down_proj: 'ffn_down',
};

const bytesOf = (array) => Buffer.from(array.buffer);
const uint32 = (value) => bytesOf(Uint32Array.of(value));
const uint64 = (value) => bytesOf(BigUint64Array.of(BigInt(value)));
const string = (text) => Buffer.concat([uint64(Buffer.byteLength(text)), Buffer.from(text)]);
const ENCODERS = {
  uint32,
  int32: uint32,
  float32: (value) => bytesOf(Float32Array.of(value)),
  bool: (value) => Buffer.of(Number(value)),
  string,
};
const aligned = (length) => Math.ceil(length / ALIGNMENT) * ALIGNMENT;
const padded = (bytes) => Buffer.concat([bytes], aligned(bytes.length));

function encodeEntry([key, type, value]) {
  const [tag, encode] = [uint32(VALUE_TYPE[type]), ENCODERS[type]];
  if (!Array.isArray(value)) return Buffer.concat([string(key), tag, encode(value)]);
  return Buffer.concat([string(key), uint32(VALUE_TYPE.array), tag, uint64(value.length), ...value.map(encode)]);
}

function metadataOf(config, { model: { vocab, merges }, added_tokens }) {
  const tokens = Object.keys(vocab).sort((a, b) => vocab[a] - vocab[b]);
  const special = new Set(added_tokens.map(({ content }) => content));
  return [
    ['general.architecture', 'string', 'llama'],
    ['llama.block_count', 'uint32', config.num_hidden_layers],
    ['llama.context_length', 'uint32', config.max_position_embeddings],
    ['llama.embedding_length', 'uint32', config.hidden_size],
    ['llama.feed_forward_length', 'uint32', config.intermediate_size],
    ['llama.attention.head_count', 'uint32', config.num_attention_heads],
    ['llama.attention.head_count_kv', 'uint32', config.num_key_value_heads],
    ['llama.attention.layer_norm_rms_epsilon', 'float32', config.rms_norm_eps],
    ['llama.rope.freq_base', 'float32', config.rope_theta],
    ['tokenizer.ggml.model', 'string', 'gpt2'],
    ['tokenizer.ggml.pre', 'string', 'smollm'],
    ['tokenizer.ggml.tokens', 'string', tokens],
    ['tokenizer.ggml.token_type', 'int32', tokens.map((text) => TOKEN_TYPE[special.has(text) ? 'control' : 'normal'])],
    ['tokenizer.ggml.merges', 'string', merges],
    ['tokenizer.ggml.bos_token_id', 'uint32', config.bos_token_id],
    ['tokenizer.ggml.eos_token_id', 'uint32', config.eos_token_id],
    ['tokenizer.ggml.add_bos_token', 'bool', false],
  ];
}

/** Hugging Face rotates the two halves of an attention head against each other, and llama.cpp its neighbouring rows. */
function interleaveHalves(bytes, rowCount, headSize) {
  const rowBytes = bytes.length / rowCount;
  const rows = Array.from({ length: rowCount }, (_, row) => {
    const inHead = row % headSize;
    const source = row - inHead + Math.floor(inHead / 2) + (inHead % 2) * (headSize / 2);
    return bytes.subarray(source * rowBytes, (source + 1) * rowBytes);
  });
  return Buffer.concat(rows);
}

/** A bfloat16 is the upper half of a float32. */
function widen(bytes) {
  return bytesOf(Uint32Array.from({ length: bytes.length / 2 }, (_, at) => bytes.readUInt16LE(2 * at) << 16));
}

/** Writes a SmolLM2 model, from a folder with its config, its tokenizer and its bfloat16 weights, as a GGUF file. */
export function convertToGguf(folder, target) {
  const [config, tokenizer] = ['config', 'tokenizer'].map((name) =>
    JSON.parse(readFileSync(join(folder, `${name}.json`), 'utf8')),
  );
  const weights = openSync(join(folder, 'model.safetensors'), 'r');
  const read = (from, to) => {
    const bytes = Buffer.alloc(to - from);
    readSync(weights, bytes, 0, bytes.length, from);
    return bytes;
  };
  const dataAt = 8 + Number(read(0, 8).readBigUInt64LE());
  const { __metadata__, ...index } = JSON.parse(read(8, dataAt).toString());

  let offset = 0;
  const tensors = Object.entries(index).map(([source, { shape, data_offsets }]) => {
    const [from, to] = data_offsets;
    const layer = /\d+/.exec(source);
    const part = TENSOR_NAMES[source.split('.').at(-2)];
    // llama.cpp takes a norm's weights only as float32.
    const isNorm = shape.length === 1;
    const description = Buffer.concat([
      string(`${layer ? `blk.${layer}.` : ''}${part}.weight`),
      uint32(shape.length),
      ...shape.toReversed().map(uint64),
      uint32(isNorm ? TENSOR_TYPE.float32 : TENSOR_TYPE.bfloat16),
      uint64(offset),
    ]);
    offset += aligned((to - from) * (isNorm ? 2 : 1));
    const data = () => {
      const bytes = read(dataAt + from, dataAt + to);
      if (isNorm) return widen(bytes);
      const headSize = config.hidden_size / config.num_attention_heads;
      return part === 'attn_q' || part === 'attn_k' ? interleaveHalves(bytes, shape[0], headSize) : bytes;
    };
    return { description, data };
  });

  const metadata = metadataOf(config, tokenizer).map(encodeEntry);
  const header = [Buffer.from('GGUF'), uint32(3), uint64(tensors.length), uint64(metadata.length)];
  writeFileSync(target, padded(Buffer.concat([...header, ...metadata, ...tensors.map((each) => each.description)])));
  for (const { data } of tensors) appendFileSync(target, padded(data()));
  closeSync(weights);
}
