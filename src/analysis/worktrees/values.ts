// The texts in an answer that the server has from the base's load, such as its version or its commit's hash.
import escaped from 'escape-string-regexp'
import { isObject } from '../../protocol/json.js'
import type { Substitution } from '../habits/habits.js'

const LITERAL = /"(?:[^"\\\n]|\\.)*"/g
const URL = /\bhttps?:\/\/[^\s)"]*/g

/** Not as a part of a longer number. */
const patternOf = (text: string): RegExp => new RegExp(`(?<![\\d.])${escaped(text)}(?!\\.?\\d)`, 'g')

/** Changes the prose of an evaluation's result. A hover's actions have only commands. */
export function mapProse(value: unknown, change: (text: string) => string): unknown {
  if (typeof value === 'string') return change(value)
  if (Array.isArray(value)) return value.map((item) => mapProse(item, change))
  if (!isObject(value)) return value
  const entries = Object.entries(value).map(([key, item]) => [
    key,
    key === 'actions' ? item : mapProse(item, change),
  ])
  return Object.fromEntries(entries)
}

export function withOwnLinks(text: string, all: Substitution[]): string {
  const links = all.filter(({ isLink }) => isLink)
  return links.reduce((result, { base, own = base }) => result.replaceAll(base, () => own), text)
}

/** All at once, as one's text for the guest may be another's for the base. */
export function withOwnValues(text: string, all: Substitution[]): string {
  const values = all.filter(({ isLink, base }) => !isLink && text.includes(base))
  if (values.length === 0) return text
  const any = new RegExp(values.map(({ base }) => patternOf(base).source).join('|'), 'g')
  const swap = (found: string): string => values.find(({ base }) => base === found)?.own ?? found
  return text.replace(LITERAL, (literal) => literal.replace(any, swap))
}

/** The first value in this prose that cannot be swapped for sure. `isWritten` tells whether a source has a text. */
export function firstUnsure(
  text: string,
  all: Substitution[],
  isWritten: (text: string) => boolean,
): Substitution | undefined {
  const literals = text.match(LITERAL)?.join('\n') ?? ''
  const rest = text.replace(LITERAL, '').replace(URL, '')
  return all.find(
    ({ base, own, isLink }) =>
      !isLink &&
      (patternOf(base).test(rest) ||
        (patternOf(base).test(literals) && (own === undefined || isWritten(base)))),
  )
}
