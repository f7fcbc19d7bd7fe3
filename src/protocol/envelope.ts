/** Where the top-level members of a message are in its text. */
export interface Envelope {
  /** The span of the id's value; both are -1 without one. */
  idStart: number
  idEnd: number
  /** Where the value of `result` starts, if the scan stopped there; else -1. */
  resultStart: number
  /** The deepest nesting of arrays and objects. */
  depth: number
  /** How many strings, arrays and objects the message has. */
  values: number
  /** Whether a member that JSON-RPC defines occurs twice. */
  repeated: boolean
}

const QUOTE = 34
const COMMA = 44
const COLON = 58
const BACKSLASH = 92
const SPACE = 32
const [OPEN_BRACKET, CLOSE_BRACKET, OPEN_BRACE, CLOSE_BRACE] = [91, 93, 123, 125]
const MEMBERS = ['id', 'jsonrpc', 'method', 'params', 'result', 'error']

/** The index after the string that opens at `start`. */
export function skipString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let before = at - 1
    while (text.charCodeAt(before) === BACKSLASH) before--
    if ((at - before) % 2 === 1) return at + 1
  }
  return text.length
}

function memberName(text: string, start: number, end: number): string {
  const name = text.slice(start + 1, end - 1)
  if (!name.includes('\\')) return name
  return name.replace(/\\u([\da-f]{4})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
}

/**
 * Finds the top-level id without parsing. It does not validate: on broken JSON it still returns, with nonsense. With
 * `stopAtResult`, a result that follows the id is not read at all.
 */
export function scanEnvelope(text: string, stopAtResult: boolean): Envelope {
  const found: Envelope = { idStart: -1, idEnd: -1, resultStart: -1, depth: 0, values: 0, repeated: false }
  let depth = 0
  let seen = 0
  let name: string | undefined
  for (let at = 0; at < text.length;) {
    const code = text.charCodeAt(at)
    const start = at
    at = code === QUOTE ? skipString(text, at) : at + 1
    if (code <= SPACE) continue
    const opens = code === OPEN_BRACE || code === OPEN_BRACKET
    if (opens || code === QUOTE) found.values++
    if (opens) found.depth = Math.max(found.depth, ++depth)
    else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) depth--
    else if (depth !== 1) continue
    else if (code === COMMA) name = undefined
    else if (name === undefined) {
      name = memberName(text, start, at)
      const bit = (1 << (MEMBERS.indexOf(name) + 1)) >> 1
      if (seen & bit) found.repeated = true
      seen |= bit
    } else if (code === COLON) {
      if (name === 'id') found.idStart = found.idEnd = -1
      if (stopAtResult && name === 'result' && found.idStart >= 0) {
        found.resultStart = at
        break
      }
    } else if (name === 'id') {
      if (found.idStart < 0) found.idStart = start
      found.idEnd = at
    }
  }
  return found
}
