"""An original file's bytes, from the frames that were stored for it (docs/format/recipe.md).

A recipe is a list of spans that concatenate to the file. A span is literal bytes, a quote from the metadata, a
rectangle of samples, or a coded stream that has further spans inside. Restoring calls no library's compressor.
"""
