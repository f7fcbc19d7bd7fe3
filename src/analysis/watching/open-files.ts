import { readFileSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { MAX_FRAME_BYTES } from '../../protocol/framing.js'
import { isWithin, uriPath } from '../../protocol/uri.js'
import type { Disk } from '../endpoints/ports.js'
import { realPath, signatureAt, signatureOf, statOrNothing } from '../../system/files.js'
import { watchFolder, type Watch } from '../../system/watch.js'

/**
 * How often all files are looked at, as watches miss some changes: on network file systems, past the system's limit of
 * watches, and when a parent folder is renamed.
 */
const SWEEP_MS = 1000

interface File {
  key: string
  path: string
  signature: string
  text: string | undefined
  folders: Folder[]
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
    const file: File = { key, path, signature: '', text: undefined, folders: [] }
    this.files.set(key, file)
    this.sweep ??= setInterval(() => this.files.forEach((each) => this.look(each, false)), SWEEP_MS)
    this.follow(file)
    this.load(file, true)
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

  /**
   * With `written`, the file is read even if its timestamps are unchanged: they are too coarse for two quick writes.
   */
  private look(file: File, written: boolean): void {
    const before = file.text
    if (!this.load(file, written) || file.text === before) return
    if (!written) {
      // No event told of this change, so the watches may be on folders that are gone.
      for (const folder of [...file.folders]) this.renew(folder)
      this.unfollow(file)
      this.follow(file)
    }
    this.onChange(file.key)
  }

  private follow(file: File): void {
    for (const path of new Set([file.path, realPath(file.path)])) {
      const folder = this.folders.get(dirname(path)) ?? this.addFolder(dirname(path))
      if (!folder) continue
      folder.files.set(basename(path), (folder.files.get(basename(path)) ?? new Set<File>()).add(file))
      file.folders.push(folder)
    }
  }

  private unfollow(file: File): void {
    for (const folder of file.folders.splice(0)) {
      for (const [name, files] of folder.files)
        if (files.delete(file) && files.size === 0) folder.files.delete(name)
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
          for (const file of [...(this.folders.get(path)?.files.get(name) ?? [])]) this.look(file, true)
        },
        missed() {},
        failed() {},
      })
    } catch {
      // The periodic sweep finds the changes instead.
      return undefined
    }
  }

  /** Reads the file's text. Returns false if it was not read, because it seems unchanged. */
  private load(file: File, always: boolean): boolean {
    const stats = statOrNothing(file.path)
    const signature = signatureOf(stats)
    if (!always && signature === file.signature) return false
    file.signature = signature
    try {
      const isText = stats?.isFile() && stats.size <= MAX_FRAME_BYTES
      file.text = isText ? this.textOf(readFileSync(file.path)) : undefined
    } catch {
      file.text = undefined
    }
    return true
  }
}
