/**
 * The text of a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any
 * line ending. Bytes that fit neither become U+FFFD, which harms nothing in a comment.
 */
export function decodeText(bytes: Buffer): string {
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)
  const ordered = bigEndian ? Buffer.from(bytes.subarray(0, bytes.length & ~1)).swap16() : bytes
  return ordered
    .toString(bigEndian || littleEndian ? 'utf16le' : 'utf8')
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n?/g, '\n')
}
