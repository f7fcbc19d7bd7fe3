// Writes changes to the disk: all of them, or none.
import { randomUUID } from 'node:crypto'
import {
  accessSync,
  chmodSync,
  chownSync,
  constants,
  mkdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { errorText } from '../../protocol/message.js'
import { ancestors, exists } from '../../system/files.js'
import type { Change } from './changes.js'
import type { Places } from './places.js'

/** Node calls a listener only between turns, so with one these cannot end the process half way. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP']

const BUSY_MS = 2000

/** Watchers pass over a name that begins with a dot. */
const spareName = (beside: string): string => join(dirname(beside), `.ra-multiplex-${randomUUID()}`)

/** Windows replaces no file while a program reads it, as the daemon and virus scanners do after each change. */
function move(from: string, to: string): void {
  for (const deadline = Date.now() + BUSY_MS; ;) {
    try {
      return renameSync(from, to)
    } catch (error) {
      if (!/^(EPERM|EBUSY)$/.test((error as NodeJS.ErrnoException).code ?? '') || Date.now() > deadline)
        throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
    }
  }
}

class Writing {
  /** These take back what has been done, if run from the last. */
  readonly undo: (() => void)[] = []
  /** Drafts and deleted files, to be removed at the end. */
  readonly spares: string[] = []

  /** Does all that may fail for want of room or rights, and changes no file. */
  prepare({ from, to, after }: Change): string | undefined {
    for (const folder of to ? ancestors(dirname(to)).reverse() : []) {
      if (exists(folder)) continue
      mkdirSync(folder)
      this.undo.push(() => rmdirSync(folder))
    }
    if (!to || after === undefined) return undefined
    if (from) accessSync(from, constants.W_OK)
    return this.draft(to, after, from)
  }

  commit({ from, to, before }: Change, draft: string | undefined): void {
    if (from && from !== to) {
      const target = to ?? this.spare(from)
      move(from, target)
      this.undo.push(() => move(target, from))
    }
    if (!to || !draft) return
    move(draft, to)
    this.undo.push(() => (before ? move(this.draft(to, before.bytes, to), to) : rmSync(to)))
  }

  private spare(beside: string): string {
    const path = spareName(beside)
    this.spares.push(path)
    return path
  }

  private draft(beside: string, content: string | Buffer, like: string | undefined): string {
    const path = this.spare(beside)
    const model = like === undefined ? undefined : statSync(like)
    this.undo.push(() => rmSync(path, { force: true }))
    writeFileSync(path, content, { flag: 'wx', mode: model?.mode })
    if (!model) return path
    const { uid, gid } = statSync(path)
    if (uid !== model.uid || gid !== model.gid) chownSync(path, model.uid, model.gid)
    chmodSync(path, model.mode)
    return path
  }
}

/** The folders that a move or a deletion has emptied go too, as under git. */
function removeEmptied(path: string): void {
  try {
    for (const folder of ancestors(dirname(path))) {
      if (folder === process.cwd()) return
      if (exists(folder)) rmdirSync(folder)
    }
  } catch {
    // This one is not empty.
  }
}

export function writeAll(changes: Change[], places: Places): void {
  const writing = new Writing()
  const nameOf = (change: Change | undefined): string => places.nameOf(change?.from ?? change?.to ?? '')
  const ignore = (): void => {}
  let current: Change | undefined
  for (const signal of SIGNALS) process.on(signal, ignore)
  try {
    const drafts = changes.map((change) => writing.prepare((current = change)))
    for (const [at, change] of changes.entries()) writing.commit((current = change), drafts[at])
  } catch (error) {
    const failures = writing.undo.toReversed().flatMap((step) => {
      try {
        return (step(), [])
      } catch (second) {
        return errorText(second)
      }
    })
    const state =
      failures.length > 0 ? `Not all could be taken back: ${failures.join('; ')}` : 'Nothing was written.'
    throw new Error(`cannot write ${nameOf(current)} (${errorText(error).split(',')[0]}). ${state}`, {
      cause: error,
    })
  } finally {
    for (const signal of SIGNALS) process.off(signal, ignore)
  }
  for (const path of writing.spares) rmSync(path, { force: true })
  for (const { from, to } of changes) if (from && from !== to) removeEmptied(from)
}
