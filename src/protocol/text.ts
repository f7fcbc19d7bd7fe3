import type { Position, TextDocumentContentChangeEvent } from 'vscode-languageserver-protocol'

/** Lines keep their endings; the last has none and may be empty. */
function splitLines(text: string): string[] {
  const lines: string[] = []
  const ending = /\r\n|\r|\n/g
  let start = 0
  while (ending.test(text)) lines.push(text.slice(start, (start = ending.lastIndex)))
  lines.push(text.slice(start))
  return lines
}

function splitsPair(line: string, at: number): boolean {
  return (line.charCodeAt(at) & 0xfc00) === 0xdc00
}

/**
 * A buffer's text. It is kept as lines once edited, so that a keystroke costs one line;
 * vscode-languageserver-textdocument copies the whole file each time.
 */
export class Text {
  private whole: string | undefined
  private lines: string[] | undefined
  length: number

  constructor(text: string) {
    this.whole = text
    this.length = text.length
  }

  toString(): string {
    return (this.whole ??= this.lines?.join('') ?? '')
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
      this.lines = undefined
      this.length = change.text.length
      return true
    }
    const lines = (this.lines ??= splitLines(this.toString()))
    const { start, end } = change.range
    const reversed = start.line > end.line || (start.line === end.line && start.character > end.character)
    const from = clamp(lines, reversed ? end : start)
    const to = clamp(lines, reversed ? start : end)
    let head = (lines[from.line] ?? '').slice(0, from.character)
    let first = from.line
    // A CR that ends the line above may be about to gain its LF.
    if (head === '' && lines[first - 1]?.endsWith('\r')) head = lines[--first] ?? ''
    const edited = (head + change.text + (lines[to.line] ?? '').slice(to.character)).toWellFormed()
    const exact = from === start && to === end
    const whole =
      !splitsPair(lines[from.line] ?? '', from.character) && !splitsPair(lines[to.line] ?? '', to.character)
    const added = splitLines(edited)
    if (to.line < lines.length - 1) added.pop()
    this.length += edited.length
    for (let line = first; line <= to.line; line++) this.length -= lines[line]?.length ?? 0
    // Spreading a long list into `splice` would overflow the stack.
    if (added.length > 1000) this.lines = lines.slice(0, first).concat(added, lines.slice(to.line + 1))
    else lines.splice(first, to.line - first + 1, ...added)
    this.whole = undefined
    return exact && whole
  }
}

/** Returns the same object if the position lies within the text. */
function clamp(lines: string[], position: Position): Position {
  const line = Math.min(position.line, lines.length - 1)
  const text = lines[line] ?? ''
  const width = text.length - (text.endsWith('\r\n') ? 2 : text.endsWith('\n') || text.endsWith('\r') ? 1 : 0)
  return line === position.line && position.character <= width ? position : { line, character: width }
}
