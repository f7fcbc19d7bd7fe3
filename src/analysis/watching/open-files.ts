import { basename, dirname } from 'node:path'
import { MAX_FRAME_BYTES } from '../../protocol/framing.js'
import { isWithin, uriPath } from '../../protocol/uri.js'
import type { Disk } from '../endpoints/ports.js'
import {
  isSettled,
  readIfAble,
  realPath,
  signatureAt,
  signatureOf,
  statOrNothing,
} from '../../system/files.js'
import { pause } from '../../system/pace.js'
import { watchFolder, type Watch } from '../../system/watch.js'
import { Backlog } from '../../util/backlog.js'

/**
 * How often all files are looked at, as watches miss some changes: on network file systems, past the system's limit of
 * watches, and when a parent folder is renamed.
 */
const SWEEP_MS = 1000

interface File {
  key: string
  path: string
  signature: string
  /** Whether the next write is sure to change the signature. Times are too coarse for two quick ones. */
  isSettled: boolean
  text: string | undefined
  /** Where it is watched, under which name: at its path, and where a link leads. */
  places: [Folder, string][]
}

interface Folder {
  path: string
  watcher: Watch
  /** By name. */
  files: Map<string, Set<File>>
}

/**
 * The text on disk of the files that windows have open. It is kept current, so that no request has to read the disk.
 */
export class OpenFiles implements Disk {
  private readonly files = new Map<string, File>()
  private readonly folders = new Map<string, Folder>()
  private sweep: NodeJS.Timeout | undefined
  /** By key, the files that wait to be looked at, and whether an event has named each. */
  private readonly due = new Backlog<boolean>()
  private working: Promise<void> | undefined

  constructor(
    /** The folders that most of the files lie in. */
    private readonly roots: () => string[],
    private readonly onChange: (key: string) => void,
    private readonly textOf: (bytes: Buffer) => string,
  ) {}

  read(key: string): string | undefined {
    const known = this.files.get(key)
    if (known) return known.text
    const path = uriPath(key)
    if (path === undefined) return undefined
    const file: File = { key, path, signature: '', isSettled: false, text: undefined, places: [] }
    this.files.set(key, file)
    this.sweep ??= setInterval(() => this.working ?? this.lookSoon(this.files.values(), false), SWEEP_MS)
    this.follow(file)
    this.load(file)
    return file.text
  }

  check(key: string): void {
    const file = this.files.get(key)
    if (file) this.look(file, true)
  }

  stamp(key: string): string {
    return signatureAt(uriPath(key) ?? '')
  }

  age(key: string): number {
    return Date.now() - (statOrNothing(uriPath(key) ?? '')?.ctimeMs ?? -Infinity)
  }

  forget(key: string): void {
    const file = this.files.get(key)
    if (file) this.unfollow(file)
    this.files.delete(key)
    if (this.files.size > 0) return
    clearInterval(this.sweep)
    this.sweep = undefined
  }

  close(): void {
    for (const key of this.files.keys()) this.forget(key)
  }

  private lookSoon(files: Iterable<File>, isNamed: boolean): void {
    const { due } = this
    for (const { key } of files) due.set(key, isNamed || due.get(key) === true)
    this.working ??= this.lookAtDue()
  }

  private async lookAtDue(): Promise<void> {
    try {
      for (await pause(); this.due.size > 0; await pause()) {
        const [key = '', wasNamed = false] = this.due.take() ?? []
        const file = this.files.get(key)
        if (file) this.look(file, wasNamed)
      }
    } finally {
      this.working = undefined
    }
  }

  private look(file: File, isNamed: boolean): void {
    const before = file.text
    this.load(file)
    if (file.text === before) return
    if (!isNamed) {
      // No event told of this change, so the watches may be on folders that are gone.
      for (const [folder] of file.places) this.renew(folder)
      this.unfollow(file)
      this.follow(file)
    }
    this.onChange(file.key)
  }

  private follow(file: File): void {
    for (const path of new Set([file.path, realPath(file.path)])) {
      const [folder, name] = [
        this.folders.get(dirname(path)) ?? this.addFolder(dirname(path)),
        basename(path),
      ]
      if (!folder) continue
      folder.files.set(name, (folder.files.get(name) ?? new Set<File>()).add(file))
      file.places.push([folder, name])
    }
  }

  private unfollow(file: File): void {
    for (const [folder, name] of file.places.splice(0)) {
      const files = folder.files.get(name)
      if (files?.delete(file) && files.size === 0) folder.files.delete(name)
      if (folder.files.size > 0) continue
      folder.watcher.close()
      this.folders.delete(folder.path)
    }
  }

  private addFolder(path: string): Folder | undefined {
    const watcher = this.startWatcher(path)
    const folder = watcher && { path, watcher, files: new Map<string, Set<File>>() }
    if (folder) this.folders.set(path, folder)
    return folder
  }

  private renew(folder: Folder): void {
    folder.watcher.close()
    folder.watcher = this.startWatcher(folder.path) ?? folder.watcher
  }

  private startWatcher(path: string): Watch | undefined {
    try {
      const top = this.roots().find((root) => isWithin(root, path))
      return watchFolder(path, top, {
        event: (name) => {
          const files = this.folders.get(path)?.files.get(name)
          if (files) this.lookSoon(files, true)
        },
        // The periodic sweep makes up for what is lost.
        missed() {},
        failed() {},
      })
    } catch {
      // The periodic sweep finds the changes instead.
      return undefined
    }
  }

  private load(file: File): void {
    const [now, stats] = [Date.now(), statOrNothing(file.path)]
    const signature = signatureOf(stats)
    if (file.isSettled && signature === file.signature) return
    const bytes = stats?.isFile() && stats.size <= MAX_FRAME_BYTES ? readIfAble(file.path) : undefined
    const text = bytes && this.textOf(bytes)
    // An equal text keeps its string, which others compare at once.
    if (text !== file.text) file.text = text
    Object.assign(file, { signature, isSettled: !stats || (!!bytes && isSettled(stats, now)) })
  }
}
