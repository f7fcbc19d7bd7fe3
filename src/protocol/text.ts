import type { Position, TextDocumentContentChangeEvent } from 'vscode-languageserver-protocol'
import { codeAt, lineEnd, lineStart, replaced, ropeOf, textIn, type Rope } from './rope.js'

/**
 * A buffer's text. It is kept as a rope once edited; vscode-languageserver-textdocument copies the whole file each time.
 */
export class Text {
  private whole: string | undefined
  private rope: Rope | undefined
  length: number

  constructor(text: string) {
    this.whole = text
    this.length = text.length
  }

  toString(): string {
    return (this.whole ??= this.rope ? textIn(this.rope) : '')
  }

  is(text: string | undefined): boolean {
    if (text?.length !== this.length || this.toString() !== text) return false
    // Equal texts then share their memory, and compare at once the next time.
    this.whole = text
    return true
  }

  equals(other: Text): boolean {
    return other === this || (other.length === this.length && this.is(other.toString()))
  }

  /**
   * Returns false if the range had to be corrected. Servers differ in how they correct one, and some
   * crash, so such a change must not be passed on.
   */
  apply(change: TextDocumentContentChangeEvent): boolean {
    if (!('range' in change) || !change.range) {
      this.whole = change.text
      this.rope = undefined
      this.length = change.text.length
      return true
    }
    const rope = this.rope ?? ropeOf(this.toString())
    const { start, end } = change.range
    const first = locate(rope, start)
    const second = start.line === end.line && start.character === end.character ? first : locate(rope, end)
    const [from, to] = [Math.min(first.at, second.at), Math.max(first.at, second.at)]
    // What is left of a surrogate pair becomes U+FFFD, as it would on its way to the server.
    const head = splitsPair(rope, from) ? String.fromCharCode(codeAt(rope, from - 1)) : ''
    const tail = splitsPair(rope, to) ? String.fromCharCode(codeAt(rope, to)) : ''
    this.rope = replaced(
      rope,
      from - head.length,
      to + tail.length,
      (head + change.text + tail).toWellFormed(),
    )
    this.length = this.rope.length
    this.whole = undefined
    return first.isExact && second.isExact && first.at === from && !head && !tail
  }
}

function splitsPair(rope: Rope, at: number): boolean {
  return at > 0 && (codeAt(rope, at) & 0xfc00) === 0xdc00
}

/** The offset of the nearest place in the text. */
function locate(rope: Rope, { line, character }: Position): { at: number; isExact: boolean } {
  if (line > rope.breaks) return { at: rope.length, isExact: false }
  const wanted = lineStart(rope, line) + character
  const at = character === 0 ? wanted : Math.min(wanted, lineEnd(rope, line))
  return { at, isExact: at === wanted }
}
