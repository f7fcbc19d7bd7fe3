// Whether a server's answer can be turned into the one that a guest's own server would give.
import { dig, parse } from '../../protocol/json.js'
import { documentUri } from '../../protocol/methods.js'
import { pathUri, uriPath } from '../../protocol/uri.js'
import { exists } from '../../system/files.js'
import type { Call } from '../endpoints/call.js'
import type { Window } from '../endpoints/window.js'
import type { Alike, WorktreeHabits } from '../habits/habits.js'
import type { SwappedPaths } from '../worktrees/paths.js'
import { firstUnsure, mapProse } from '../worktrees/values.js'

export interface Guest {
  habits: WorktreeHabits
  paths: SwappedPaths
  /** The base's top folder. */
  top: string
  alike: Alike | undefined
  /** Whether one of the window's sources, saved or not, may have this text. */
  isWritten(text: string): boolean
}

export function isInBuffers({ buffers }: Window, text: string): boolean {
  return [...buffers.values()].some((each) => each.text.toString().includes(text))
}

/** Names what is the base's in the answer, and might also stand for itself there. */
export function unsureValueIn(answer: string, { message, window }: Call, guest: Guest): string | undefined {
  const { habits, paths, top, alike } = guest
  const found = alike?.substitutions.filter(({ base, isLink }) => !isLink || answer.includes(base)) ?? []
  const link = found.find(({ base, isLink }) => isLink && guest.isWritten(base))
  if (link || !habits.evaluates.test(message.method)) return link?.name
  const parts: string[] = []
  mapProse(dig(parse(answer), 'result'), (text) => (parts.push(text), text))
  const prose = parts.join('\n')
  if (paths.namesBase(prose) && guest.isWritten(top) && guest.isWritten(habits.placeWord)) return 'its path'
  if (alike?.stringsFromGit(prose).some((literal) => !isInBuffers(window, literal)))
    return "git's description"
  return firstUnsure(prose, found, (text) => guest.isWritten(text))?.name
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
    return twin !== folder && exists(twin) && exists(folder)
  }
  return [...named].some((end) => !outputs.some((folder) => endsIn(folder).includes(end) && hasTwin(folder)))
}
