/** A message to send: its text, or the text of its start and the untouched bytes of the rest. */
export type Body = string | { head: string; tail: Buffer[] }

export function bodyText(body: Body): string {
  return typeof body === 'string' ? body : body.head + Buffer.concat(body.tail).toString()
}

export const sizeOf = (chunks: Buffer[]): number => chunks.reduce((sum, { length }) => sum + length, 0)

/** The size in bytes, if the text is all ASCII. */
export function bodySize(body: Body): number {
  return typeof body === 'string' ? body.length : body.head.length + sizeOf(body.tail)
}

/** Looks for an ASCII word in the text, or in the tail of a large message, without joining or decoding the chunks. */
export function bodyIncludes(body: Body, word: string): boolean {
  if (typeof body === 'string') return body.includes(word)
  let seam = ''
  for (const chunk of body.tail) {
    seam += chunk.toString('latin1', 0, word.length)
    if (seam.includes(word) || chunk.includes(word, 0, 'latin1')) return true
    if (chunk.length > word.length) seam = chunk.toString('latin1', chunk.length - word.length)
  }
  return false
}
