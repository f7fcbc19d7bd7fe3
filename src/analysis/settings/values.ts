// Settings as values: how they compare, and what of them a server may see.
import { isDeepStrictEqual } from 'node:util'
import { dig, digPath, isObject } from '../../protocol/json.js'

/** Names the settings in which two values differ, taking null and empty for absent. */
export function differences(a: unknown, b: unknown, path = ''): string[] {
  const [left, right] = [a, b].map((value) =>
    Array.isArray(value) && value.length === 0 ? {} : (value ?? {}),
  )
  if (!isObject(left) || !isObject(right)) return isDeepStrictEqual(left, right) ? [] : [path || 'all']
  const names = new Set([...Object.keys(left), ...Object.keys(right)])
  return [...names].flatMap((name) => differences(left[name], right[name], path ? `${path}.${name}` : name))
}

/** rustaceanvim keeps `lspMux` among its settings, with or without a section around it. */
export function withoutLspMux(value: unknown, inSection = false): unknown {
  if (!isObject(value)) return value
  const entries = Object.entries(value).filter(([name]) => name !== 'lspMux')
  return Object.fromEntries(
    entries.map(([name, item]) => [name, inSection ? item : withoutLspMux(item, true)]),
  )
}

/** What an editor would answer for one section of these settings. */
export function sectionOf(settings: unknown, section: unknown): unknown {
  if (typeof section !== 'string' || section === '') return settings ?? null
  return dig(settings, section) ?? digPath(settings, section) ?? null
}

/** The items of a `workspace/configuration`. */
export function askedItems(params: unknown): unknown[] {
  const list = dig(params, 'items')
  return Array.isArray(list) ? list : []
}
