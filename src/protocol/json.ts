import { skipString } from './envelope.js'

export type JsonObject = Record<string, unknown>

/** A number that would lose digits as a double is parsed into a string with this prefix, which `stringify` undoes. */
const WIDE_PREFIX = `wide-number-${Math.random().toString(36).slice(2)}:`
const WIDE_STRING = new RegExp(`"${WIDE_PREFIX}([^"]+)"`, 'g')
const MAYBE_WIDE = /\d{16}|\d[eE]\+?\d{3}/
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** The value at a path of keys; undefined if anything on the way is no object. */
export function dig(value: unknown, ...path: string[]): unknown {
  for (const key of path) value = isObject(value) ? value[key] : undefined
  return value
}

/** The value at a dotted path. */
export function digPath(value: unknown, path: string): unknown {
  return dig(value, ...path.split('.'))
}

/** A copy of the object with this value at a dotted path. The unchanged parts are shared. */
export function put(object: unknown, path: string, value: unknown): JsonObject {
  const [key = '', ...rest] = path.split('.')
  const inner = rest.length > 0 ? put(dig(object, key), rest.join('.'), value) : value
  return { ...(isObject(object) ? object : {}), [key]: inner }
}

export function isStringList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string')
}

/** `JSON.parse`, but 64-bit numbers survive a later `stringify`. With `isStrict`, an infinite one is an error. */
export function parse(text: string, isStrict = false): unknown {
  return JSON.parse(MAYBE_WIDE.test(text) ? quoteWideNumbers(text, isStrict) : text)
}

export function stringify(value: unknown): string {
  const text = JSON.stringify(value) ?? 'null'
  return text.includes(WIDE_PREFIX) ? text.replace(WIDE_STRING, '$1') : text
}

function quoteWideNumbers(text: string, isStrict: boolean): string {
  const token = /"|-?\d[\d.eE+-]*/g
  let quoted = ''
  let copied = 0
  for (let match = token.exec(text); match; match = token.exec(text)) {
    const [found] = match
    if (found === '"') token.lastIndex = skipString(text, match.index)
    else if (MAYBE_WIDE.test(found) && NUMBER.test(found)) {
      const value = Number(found)
      // rust-analyzer exits on such a number.
      if (isStrict && !Number.isFinite(value))
        throw new SyntaxError(`the number ${found.slice(0, 20)} is out of range`)
      if (String(value) === found || /^\s*:/.test(text.slice(token.lastIndex, token.lastIndex + 80))) continue
      quoted += `${text.slice(copied, match.index)}"${WIDE_PREFIX}${found}"`
      copied = token.lastIndex
    }
  }
  return quoted + text.slice(copied)
}

/** Replaces each escaped lone surrogate, which makes rust-analyzer exit, with U+FFFD. The length stays the same. */
export function replaceLoneSurrogates(text: string): string {
  if (!text.includes('\\u')) return text
  return text.replace(
    /\\(?:u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|(u[dD][89a-fA-F]\w\w)|\\)/g,
    (escape, lone: string | undefined) => (lone ? '\\ufffd' : escape),
  )
}

/** Whether a value holds nothing but nulls and empty lists or objects. */
export function isEmpty(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0
  return isObject(value) ? Object.values(value).every(isEmpty) : value === undefined || value === null
}
