"""Writes a Llama model from Hugging Face as GGUF, cut to its first layer: one_layer_model.py NAME FOLDER

What is left has the real tokenizer and chat template, reads a long prompt quickly, and says nothing sensible.
"""

import json
import sys
from pathlib import Path

import gguf
import numpy as np
from huggingface_hub import snapshot_download


def add_shape(writer, config):
    writer.add_block_count(1)
    writer.add_context_length(65_536)  # An agent's prompt is longer than those that it was trained on.
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"])


def add_tokenizer(writer, source):
    vocabulary = gguf.vocab.BpeVocab(source)
    texts, _, kinds = zip(*vocabulary.all_tokens(), strict=True)
    added = json.loads((source / "tokenizer.json").read_text())["added_tokens"]
    control = {token["id"] for token in added}
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list(texts)
    writer.add_token_types([gguf.TokenType.CONTROL if n in control else kind for n, kind in enumerate(kinds)])
    gguf.SpecialVocab(source, load_merges=True).add_to_gguf(writer)


def add_weights(writer, source):
    """llama.cpp orders the rows of two matrices otherwise, which only matters for sensible words."""
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, 1)
    with gguf.utility.SafetensorsLocal(source / "model.safetensors") as tensors:
        for key, tensor in tensors.items():
            if name := names.get_name(key, try_suffixes=[".weight"]):
                weights = gguf.dequantize(tensor.mmap_bytes(), gguf.GGMLQuantizationType.BF16)
                weights = weights.reshape(tensor.shape)
                writer.add_tensor(name, weights if weights.ndim == 1 else weights.astype(np.float16))


def main(name, folder):
    source = Path(snapshot_download(name, allow_patterns=["*.json", "merges.txt", "model.safetensors"]))
    Path(folder).mkdir()
    writer = gguf.GGUFWriter(Path(folder, "model.gguf"), "llama")
    add_shape(writer, json.loads((source / "config.json").read_text()))
    add_tokenizer(writer, source)
    add_weights(writer, source)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
