# The message that crosses to Python and back; pylimmatrend/cli/shim/message.py has its layout.
# Only bytes cross, because reticulate's converters differ between its versions.

PROTOCOL <- 1L

# `values` must suit JSON, with I() around vectors; `arrays` are numeric vectors and matrices.
encode_message <- function(values, arrays = list()) {
  shapes <- lapply(arrays, function(array) I(if (is.matrix(array)) dim(array) else length(array)))
  header <- c(list(protocol = PROTOCOL, values = values), if (length(arrays)) list(arrays = shapes))
  json <- jsonlite::toJSON(header, auto_unbox = TRUE, digits = NA, null = "null", na = "null")
  json <- charToRaw(enc2utf8(json))
  stream <- rawConnection(raw(), "wb")
  on.exit(close(stream))
  writeBin(length(json), stream, size = 4, endian = "little")
  writeBin(json, stream)
  for (array in arrays) writeBin(as.double(array), stream, endian = "little")
  rawConnectionValue(stream)
}

decode_message <- function(bytes) {
  stream <- rawConnection(bytes, "rb")
  on.exit(close(stream))
  size <- readBin(stream, "integer", size = 4, endian = "little")
  json <- rawToChar(readBin(stream, "raw", size))
  Encoding(json) <- "UTF-8"
  header <- jsonlite::parse_json(json, simplifyVector = TRUE, simplifyDataFrame = FALSE)
  check_protocol(header)
  arrays <- lapply(header[["arrays"]], function(shape) {
    array <- readBin(stream, "double", prod(shape), endian = "little")
    array[is.nan(array)] <- NA
    if (length(shape) == 2) dim(array) <- shape
    array
  })
  list(values = header[["values"]], arrays = arrays)
}

check_protocol <- function(header) {
  if (header[["protocol"]] == PROTOCOL) {
    return(invisible())
  }
  fail(
    "The R package pylimmatrend ", utils::packageVersion("pylimmatrend"), " speaks protocol ",
    PROTOCOL, ", but the Python package ", header[["version"]], " speaks protocol ",
    header[["protocol"]], ". Update the ", if (header[["protocol"]] > PROTOCOL) "R" else "Python",
    " package, so that both come from one release.",
    kind = "setup"
  )
}

# JSON holds only valid UTF-8. Such text is a label in Python, and never comes back.
as_labels <- function(x) {
  if (is.null(x)) {
    return(NULL)
  }
  I(iconv(enc2utf8(as.character(x)), "UTF-8", "UTF-8", sub = "byte"))
}
