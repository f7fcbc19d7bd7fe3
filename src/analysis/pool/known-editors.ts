import { isObject, stringify } from '../../protocol/json.js'
import { errorText } from '../../protocol/message.js'
import { readOrNothing, replacePrivately } from '../../system/files.js'
import { system } from '../../system/system.js'
import { Features } from '../capabilities/features.js'
import { SILENT, type Log } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'
import { habitsOf } from '../habits/index.js'
import type { Launch } from '../workspace/launch.js'

const DAY_MS = 24 * 60 * 60 * 1000
const KEPT_MS = 30 * DAY_MS
const MAX_ENTRIES = 64
/** Several times what the richest editor declares. */
const MAX_LENGTH = 64 * 1024

interface Entry {
  /** The name of the server's executable, and the one in its `initialize` result. A wrapper script hides the second. */
  server: string
  ownName?: unknown
  /** As JSON text. */
  capabilities: string
  /** In milliseconds since 1970, exact to a day. */
  seenAt: number
}

/** The capabilities of the editors that have lately been used on each server, so that its next start serves them all. */
export class KnownEditors {
  /** The latest first. */
  private entries: Entry[]

  /** Without a `file`, they are kept only in memory. */
  constructor(
    private readonly file?: string,
    private readonly log: Log = SILENT,
  ) {
    this.entries = file === undefined ? [] : this.read(file)
  }

  /** Also gives the habits that the server has turned out to have. */
  of({ executable, habits }: Launch): { editors: Features[]; habits: Habits } {
    const server = system.programs.nameOf(executable)
    const entries = this.entries.filter(
      (each) => each.server === server && Date.now() - each.seenAt < KEPT_MS,
    )
    return {
      editors: entries.map(({ capabilities }) => new Features(JSON.parse(capabilities))),
      habits: habitsOf(entries.find(({ ownName }) => ownName)?.ownName, habits),
    }
  }

  note({ executable }: Launch, { role, features }: Window, ownName?: unknown): void {
    if (role === 'query') return
    const entry = {
      server: system.programs.nameOf(executable),
      ownName,
      capabilities: stringify(features.capabilities ?? {}),
      seenAt: Date.now(),
    }
    const isSame = ({ server, capabilities }: Entry): boolean =>
      server === entry.server && capabilities === entry.capabilities
    const known = this.entries.find(isSame)
    entry.ownName ??= known?.ownName
    const isKnown = known && known.ownName === entry.ownName && entry.seenAt - known.seenAt < DAY_MS
    if (isKnown || entry.capabilities.length > MAX_LENGTH) return
    const others = this.entries.filter((each) => !isSame(each) && entry.seenAt - each.seenAt < KEPT_MS)
    this.entries = [entry, ...others].slice(0, MAX_ENTRIES)
    if (this.file !== undefined) this.write(this.file)
  }

  /** A damaged file costs only a load for each editor. */
  private read(file: string): Entry[] {
    try {
      const entries = JSON.parse(readOrNothing(file).toString() || '[]') as Entry[]
      return entries.filter(({ capabilities }) => isObject(JSON.parse(capabilities)))
    } catch (error) {
      this.log.warn(`${file} is ignored: ${errorText(error)}`)
      return []
    }
  }

  private write(file: string): void {
    try {
      replacePrivately(file, stringify(this.entries))
    } catch (error) {
      this.log.warn(`the next daemon will not know which editors are used: ${errorText(error)}`)
    }
  }
}
