// A text as a balanced tree of short pieces, so that an edit costs the same in any length of file or line.

const LEAF_LENGTH = 256
/** A node is built anew once one side has this share of its text. */
const MAX_SHARE = 0.85
const CR = 13
const LF = 10

/** A leaf has `text`, and any other node both sides. No CR is parted from the LF that follows it. */
export interface Rope {
  length: number
  /** The number of line breaks. */
  breaks: number
  text: string
  left: Rope | undefined
  right: Rope | undefined
}

/** The offset after the first line break from `at` on, or -1. */
function afterBreak(text: string, at: number): number {
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === LF || (code === CR && text.charCodeAt(at + 1) !== LF)) return at + 1
  }
  return -1
}

export function ropeOf(text: string): Rope {
  if (text.length > LEAF_LENGTH) {
    let half = text.length >> 1
    if (text.charCodeAt(half) === LF) half++
    return joined(ropeOf(text.slice(0, half)), ropeOf(text.slice(half)))
  }
  let breaks = 0
  for (let at = afterBreak(text, 0); at >= 0; at = afterBreak(text, at)) breaks++
  return { length: text.length, breaks, text, left: undefined, right: undefined }
}

function joined(left: Rope, right: Rope): Rope {
  return { length: left.length + right.length, breaks: left.breaks + right.breaks, text: '', left, right }
}

export function textIn({ text, left, right }: Rope): string {
  return left && right ? textIn(left) + textIn(right) : text
}

/** NaN past the end. */
export function codeAt({ text, left, right }: Rope, at: number): number {
  if (!left || !right) return text.charCodeAt(at)
  return at < left.length ? codeAt(left, at) : codeAt(right, at - left.length)
}

/** The offset at which a line begins. The line must exist. */
export function lineStart({ text, left, right }: Rope, line: number): number {
  if (left && right)
    return line <= left.breaks ? lineStart(left, line) : left.length + lineStart(right, line - left.breaks)
  let at = 0
  while (line-- > 0) at = afterBreak(text, at)
  return at
}

/** The offset before a line's break. */
export function lineEnd(rope: Rope, line: number): number {
  if (line >= rope.breaks) return rope.length
  const last = lineStart(rope, line + 1) - 1
  return codeAt(rope, last - 1) === CR && codeAt(rope, last) === LF ? last - 1 : last
}

export function replaced(rope: Rope, from: number, to: number, text: string): Rope {
  let { left, right } = rope
  if (!left || !right || to - from === rope.length)
    return ropeOf(rope.text.slice(0, from) + text + rope.text.slice(to))
  const middle = left.length
  if (to < middle) left = replaced(left, from, to, text)
  else if (from > middle) right = replaced(right, from - middle, to - middle, text)
  else {
    const taken = codeAt(right, to - middle) === LF ? '\n' : ''
    left = replaced(left, from, middle, text + taken)
    right = replaced(right, 0, to - middle + taken.length, '')
  }
  const result = joined(left, right)
  return Math.max(left.length, right.length) >= MAX_SHARE * result.length ? ropeOf(textIn(result)) : result
}
