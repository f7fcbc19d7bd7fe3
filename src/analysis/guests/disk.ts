import type { FileEvent } from 'vscode-languageserver-protocol'
import { Alarm } from '../../util/alarm.js'
import { systemClock } from '../../util/clock.js'
import type { Disk, Overlay } from '../endpoints/ports.js'
import type { Router } from '../routing/router.js'
import { OpenFiles } from '../watching/open-files.js'
import type { ChangeType } from '../watching/tree.js'
import { BATCH_MS } from '../watching/watched-files.js'

/** A guest worktree's files, under the keys that the base has for them. */
export class GuestDisk implements Disk {
  private readonly files: OpenFiles
  /** Caches the guest's key for each of the base's, as every switch of views reads many files. */
  private readonly ownKeys = new Map<string, string>()
  private readonly batch = new Map<string, FileEvent>()
  private readonly batchAlarm = new Alarm(systemClock, () => this.flush())

  constructor(
    top: string,
    private readonly swap: (key: string) => string,
    private readonly router: Router,
    private readonly overlay: Overlay,
  ) {
    this.files = new OpenFiles(
      () => [top],
      (key) => router.diskChanged(swap(key), overlay),
      (bytes) => router.server.habits.textOf(bytes),
    )
  }

  read(key: string): string | undefined {
    const { ownKeys } = this
    return this.files.read(ownKeys.get(key) ?? ownKeys.set(key, this.swap(key)).get(key) ?? key)
  }

  forget(key: string): void {
    this.ownKeys.delete(key)
    this.files.forget(this.swap(key))
  }

  readonly check: Disk['check'] = (key) => this.files.check(this.swap(key))
  readonly stamp: Disk['stamp'] = (key) => this.files.stamp(this.swap(key))
  readonly age: Disk['age'] = (key) => this.files.age(this.swap(key))

  /** Takes a file event of the guest worktree. */
  changed(key: string, type: ChangeType): void {
    this.check(key)
    this.router.diskChanged(key, this.overlay)
    this.batch.set(key, { uri: key, type })
    this.batchAlarm.ringBy(systemClock.now() + BATCH_MS)
  }

  /** No more events are told. The files can still be read, until `close`. */
  stop(): void {
    this.batchAlarm.cancel()
  }

  close(): void {
    this.files.close()
  }

  private flush(): void {
    const changes = [...this.batch.values()]
    this.batch.clear()
    this.router.filesChanged(changes, this.overlay)
  }
}
