// Nearly every request is small, compact and shallow, and the daemon needs only its id and method. A regular
// expression validates such a "plain" request for a fraction of what parsing costs. It accepts only what the full
// check in decode.ts would pass unchanged, and leaves all else to that check.
import { dig } from './json.js'
import type { RawId, Request } from './message.js'

/** The pattern doubles in size with each level. */
const MAX_PARAMS_DEPTH = 5
const LETTER_I = 105
const LETTER_M = 109

let member: RegExp | undefined

/** Matches one top-level member, with the comma or the message's last brace after it. */
function memberPattern(): RegExp {
  // No `\u`, which could be half a surrogate pair, or hide a word from `lacks`.
  const string = String.raw`"[^"\\\0-\x1f]*(?:\\["\\/bfnrt][^"\\\0-\x1f]*)*"`
  // Too short to lose a digit when parsed.
  const integer = String.raw`-?(?:0|[1-9]\d{0,14})`
  const list = (item: string, end: string): string => `(?:${item}(?:,(?!${end})|(?=${end})))*${end}`
  const container = (depth: number): string => {
    const value = `(?:${string}|${integer}|true|false|null${depth > 1 ? `|${container(depth - 1)}` : ''})`
    return `(?:\\{${list(`${string}:${value}`, '\\}')}|\\[${list(value, '\\]')})`
  }
  const members = [
    String.raw`"jsonrpc":"2\.0"`,
    `"id":(?:${integer}|${string})`,
    String.raw`"method":"(?:[\w$.-]|\\?/)+"`,
    `"params":${container(MAX_PARAMS_DEPTH)}`,
  ]
  return new RegExp(String.raw`(?:${members.join('|')})(?:,(?=")|\}$)`, 'y')
}

class PlainRequest implements Request {
  readonly kind = 'request'
  private parsed: unknown

  constructor(
    private readonly text: string,
    private readonly idStart: number,
    private readonly idEnd: number,
    readonly method: string,
  ) {}

  get id(): RawId {
    return this.text.slice(this.idStart, this.idEnd)
  }

  get before(): string {
    return this.text.slice(0, this.idStart)
  }

  get after(): string {
    return this.text.slice(this.idEnd)
  }

  get params(): unknown {
    return (this.parsed ??= dig(JSON.parse(this.text), 'params'))
  }

  lacks(word: string): boolean {
    return !this.text.includes(word)
  }
}

/** The request, with its params unparsed until they are asked for; or nothing, if the text is no plain one. */
export function readPlainRequest(text: string): Request | undefined {
  if (!text.startsWith('{') || !text.includes('"id":')) return undefined
  member ??= memberPattern()
  let idStart = 0
  let idEnd = 0
  let method = ''
  let seen = 0
  for (let at = (member.lastIndex = 1); at < text.length; at = member.lastIndex) {
    // The four names differ in their first letter.
    const initial = text.charCodeAt(at + 1)
    const bit = 1 << (initial & 31)
    if (seen & bit || !member.test(text)) return undefined
    seen |= bit
    if (initial === LETTER_M) method = text.slice(at + '"method":"'.length, member.lastIndex - 2)
    else if (initial === LETTER_I) {
      idStart = at + '"id":'.length
      idEnd = member.lastIndex - 1
    }
  }
  if (idStart === 0 || method === '') return undefined
  // Neovim escapes each slash.
  return new PlainRequest(text, idStart, idEnd, method.includes('\\') ? method.replaceAll('\\', '') : method)
}
