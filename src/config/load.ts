import { readFileSync } from 'node:fs'
import { isAbsolute, resolve } from 'node:path'
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js'
import { distance } from 'fastest-levenshtein'
import { parse, TomlError } from 'smol-toml'
import { CONFIG_FILE } from './paths.js'
import { DEFAULTS, expandHome, RETIRED_KEYS, RULES, type Config } from './schema.js'

export interface LoadedConfig {
  config: Config
  path: string
  found: boolean
  warnings: string[]
}

/** Says where in the file a problem is. */
interface ConfigFile {
  warn(keys: string[], words: string): void
  error(keys: string[], words: string): Error
}

const WORKSPACES = 'workspaces'
const EXAMPLE = `[${WORKSPACES}."~/large"], and below it instance_timeout = 3600`
const NOT_UTF8 = 'is not UTF-8, and its encoding is unknown. Save the file as UTF-8.'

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
  // UTF-8, unless a byte-order mark says UTF-16. Bytes that do not fit become U+FFFD, which harms no comment.
  const text = legacyHookDecode(bytes, 'utf-8').replace(/\r+\n?/g, '\n')
  const warnings: string[] = []
  const file: ConfigFile = {
    warn: (keys, words) => void warnings.push(`${path}, line ${lineOf(text, keys)}: ${words}`),
    error: (keys, words) => new Error(`${path}, line ${lineOf(text, keys)}: ${words}`),
  }
  const config: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(parseToml(path, text))) {
    if (key === WORKSPACES) config[key] = readWorkspaces(file, value)
    else if (isKey(key)) config[key] = readValue(file, [], key, value)
    else if (!RETIRED_KEYS.includes(key)) file.warn([key], unknownKey(key, value))
  }
  return { config: { ...DEFAULTS, ...config }, path, found: true, warnings }
}

function isKey(key: string): key is keyof typeof RULES {
  return Object.hasOwn(RULES, key)
}

function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date)
}

function readValue(file: ConfigFile, table: string[], key: keyof typeof RULES, value: unknown): unknown {
  const shown = JSON.stringify(value)
  if (shown.includes('\ufffd')) throw file.error([...table, key], `the value of ${key} ${NOT_UTF8}`)
  const read = RULES[key].read(value)
  if (read !== undefined) return read
  const hint = key === 'instance_timeout' && isTable(value) ? `. For one path, write ${EXAMPLE}.` : ''
  throw file.error([...table, key], `${key} must be ${RULES[key].allowed}; found ${shown}${hint}`)
}

function readWorkspaces(file: ConfigFile, tables: unknown): Record<string, unknown> {
  const wrong = (keys: string[], value: unknown): Error =>
    file.error(keys, `${WORKSPACES} takes a table for each path: ${EXAMPLE}; found ${JSON.stringify(value)}`)
  if (!isTable(tables)) throw wrong([WORKSPACES], tables)
  const workspaces: Record<string, unknown> = {}
  for (const [name, table] of Object.entries(tables)) {
    const keys = [WORKSPACES, name]
    const path = expandHome(name)
    if (isKey(name)) {
      file.warn(keys, `${name} has no path, and is ignored. Move it above the first table.`)
      continue
    }
    if (!isTable(table)) throw wrong(keys, { [name]: table })
    if (name.includes('\ufffd')) throw file.error(keys, `this path ${NOT_UTF8}`)
    if (!isAbsolute(path) || path.includes('\0'))
      throw file.error(
        keys,
        `a workspace's path must be absolute or start with ~/; found ${JSON.stringify(name)}`,
      )
    for (const [key, value] of Object.entries(table)) {
      if (key === 'instance_timeout') workspaces[resolve(path)] = { [key]: readValue(file, keys, key, value) }
      else file.warn([...keys, key], unknownKeyForPath(key))
    }
  }
  return workspaces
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
      : /[\0\u00a0\u200b\ufeff\ufffd]/.test(line)
        ? ' The line has an invisible or wrongly encoded character; type it again, and save the file as UTF-8.'
        : ''
    const shown = JSON.stringify(line.slice(0, 120))
    throw new Error(`${path}, line ${error.line}: not valid TOML (${cause}) in ${shown}.${hint}`, {
      cause: error,
    })
  }
}

/** The line of a key, given as its path through the tables. If the key is not found, the line of its table. */
function lineOf(text: string, keys: string[]): number {
  const lines = text.split('\n')
  const namesIn = (line: string): string[] =>
    [...line.matchAll(/"([^"]*)"|'([^']*)'|([\w-]+)|#.*/g)].map(([, ...names]) => names.find(Boolean) ?? '')
  const after = (from: number, key: string, depth: number): number => {
    const hasKey = (line: string): boolean =>
      depth === 0 ? namesIn(line)[0] === key : namesIn(line).includes(key)
    return from + Math.max(0, lines.slice(from).findIndex(hasKey))
  }
  return keys.reduce(after, 0) + 1
}

function unknownKeyForPath(key: string): string {
  return isKey(key)
    ? `${key} cannot be set for a path, and is ignored. Move it above the first table.`
    : `the unknown key ${JSON.stringify(key)} is ignored. Did you mean instance_timeout?`
}

function unknownKey(key: string, value: unknown): string {
  const misplaced = Object.keys(value ?? {}).filter(isKey)
  if (misplaced.length > 0) {
    return `the table [${key}] is ignored. Remove its header, so that ${misplaced.join(', ')} takes effect.`
  }
  const gap = (known: string): number =>
    known.includes(key) && key.length > 3 ? 0 : distance(key.toLowerCase(), known)
  const [nearest] = [WORKSPACES, ...Object.keys(RULES)].sort((a, b) => gap(a) - gap(b))
  return `the unknown key ${JSON.stringify(key)} is ignored. Did you mean ${nearest}?`
}
