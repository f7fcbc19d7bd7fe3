// Whether a server's answer can be turned into the one that a guest's own server would give.
import { existsSync } from 'node:fs'
import { dig, parse } from '../../protocol/json.js'
import { documentUri } from '../../protocol/methods.js'
import { pathUri, uriPath } from '../../protocol/uri.js'
import type { Call } from '../endpoints/call.js'
import type { Substitution, WorktreeHabits } from '../habits/habits.js'
import type { SwappedPaths } from '../worktrees/paths.js'
import { firstUnsure, mapProse } from '../worktrees/values.js'

export interface Guest {
  habits: WorktreeHabits
  paths: SwappedPaths
  /** The base's top folder. */
  top: string
  substitutions: Substitution[]
  /** Whether one of the window's sources, saved or not, may have this text. */
  isWritten(text: string): boolean
}

/** Names what is the base's in the answer, and might also stand for itself there. */
export function unsureValueIn(
  answer: string,
  { message: { method } }: Call,
  guest: Guest,
): string | undefined {
  const { habits, paths, top, substitutions } = guest
  const found = substitutions.filter(({ base, isLink }) => !isLink || answer.includes(base))
  const link = found.find(({ base, isLink }) => isLink && guest.isWritten(base))
  if (link || !habits.evaluates.test(method) || (found.length === 0 && !paths.mayConcern(answer)))
    return link?.name
  const parts: string[] = []
  mapProse(dig(parse(answer), 'result'), (text) => (parts.push(text), text))
  const prose = parts.join('\n')
  const isPlaceUnsure = paths.namesBase(prose) && guest.isWritten(top) && guest.isWritten(habits.placeWord)
  return isPlaceUnsure ? 'its path' : firstUnsure(prose, found, (text) => guest.isWritten(text))?.name
}

/** Whether the call or its answer names a folder of the base's build output that none of `outputs` stands for. */
export function lacksOutput(
  answer: string,
  call: Call,
  { habits, paths }: Guest,
  outputs: string[],
): boolean {
  const endsIn = (text: string): string[] =>
    (text.match(new RegExp(habits.output, 'g')) ?? []).map((end) => end.replace(/[\\/]+/g, '/'))
  const named = new Set([answer, documentUri(call.message.params) ?? ''].flatMap(endsIn))
  if (named.size === 0 || paths.haveCommonOutput) return false
  const hasTwin = (folder: string): boolean => {
    const twin = uriPath(paths.swapUri(pathUri(folder))) ?? folder
    return twin !== folder && existsSync(twin) && existsSync(folder)
  }
  return [...named].some((end) => !outputs.some((folder) => endsIn(folder).includes(end) && hasTwin(folder)))
}
