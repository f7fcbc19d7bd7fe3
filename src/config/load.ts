import { readFileSync } from 'node:fs'
import { distance } from 'fastest-levenshtein'
import { parse, TomlError } from 'smol-toml'
import { decodeText } from './encoding.js'
import { CONFIG_FILE } from './paths.js'
import { DEFAULTS, RETIRED_KEYS, RULES, type Config } from './schema.js'

export interface LoadedConfig {
  config: Config
  path: string
  found: boolean
  warnings: string[]
}

/** Throws an error that names the file, the line and the cause. */
export function loadConfig(path: string = CONFIG_FILE): LoadedConfig {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    if (code === 'ENOENT' || code === 'ENOTDIR') return { config: DEFAULTS, path, found: false, warnings: [] }
    throw new Error(`cannot read ${path}: ${message}`, { cause: error })
  }
  const text = decodeText(bytes)
  const config: Record<string, unknown> = {}
  const warnings: string[] = []
  for (const [key, value] of Object.entries(parseToml(path, text))) {
    const problem = (words: string): string => `${path}, line ${lineOf(text, key)}: ${words}`
    if (!isKey(key)) {
      if (!RETIRED_KEYS.includes(key)) warnings.push(problem(unknownKey(key, value)))
      continue
    }
    const shown = JSON.stringify(value)
    if (shown.includes('\ufffd')) {
      throw new Error(
        problem(`the value of ${key} is not UTF-8, and its encoding is unknown. Save the file as UTF-8.`),
      )
    }
    config[key] = RULES[key].read(value)
    if (config[key] === undefined)
      throw new Error(problem(`${key} must be ${RULES[key].allowed}; found ${shown}`))
  }
  return { config: { ...DEFAULTS, ...config }, path, found: true, warnings }
}

function isKey(key: string): key is keyof Config {
  return Object.hasOwn(RULES, key)
}

function parseToml(path: string, text: string): Record<string, unknown> {
  try {
    return parse(text)
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    const line = text.split('\n')[error.line - 1] ?? ''
    const cause = error.message.split('\n')[0]?.replace('Invalid TOML document: ', '')
    const hint = /[\u2018\u2019\u201c\u201d]/.test(line)
      ? ' Use straight quotes.'
      : /[\u00a0\u200b\ufeff\ufffd]/.test(line)
        ? ' The line has an invisible or wrongly encoded character; type it again.'
        : ''
    const shown = JSON.stringify(line.slice(0, 120))
    throw new Error(`${path}, line ${error.line}: not valid TOML (${cause}) in ${shown}.${hint}`, {
      cause: error,
    })
  }
}

function lineOf(text: string, key: string): number {
  const nameIn = (line: string): string | undefined => /^[\s["']*([^"'=.\]]*)/.exec(line)?.[1]?.trim()
  return Math.max(0, text.split('\n').map(nameIn).indexOf(key)) + 1
}

function unknownKey(key: string, value: unknown): string {
  const misplaced = Object.keys(value ?? {}).filter(isKey)
  if (misplaced.length > 0) {
    return `the table [${key}] is ignored. Remove its header, so that ${misplaced.join(', ')} takes effect.`
  }
  const gap = (known: string): number =>
    known.includes(key) && key.length > 3 ? 0 : distance(key.toLowerCase(), known)
  const [nearest] = Object.keys(RULES).sort((a, b) => gap(a) - gap(b))
  return `the unknown key ${JSON.stringify(key)} is ignored. Did you mean ${nearest}?`
}
