import { readdirSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { signatureAt } from '../system/files.js'

/** An upgrade is in no hurry, and each poll costs only a few `stat` calls. */
const POLL_MS = 1000

/** Notices that this daemon is no longer the version that is installed. */
export class Upgrade {
  private readonly signatures = new Map(installedFiles().map((path) => [path, signatureAt(path)]))

  /** `look` is called whenever `evidence` may have changed. */
  constructor(look: () => void) {
    setInterval(look, POLL_MS).unref()
  }

  /** What shows that there was an upgrade, if anything does. */
  get evidence(): string | undefined {
    const [path] = [...this.signatures].find(([file, signature]) => signatureAt(file) !== signature) ?? []
    return path && `${path} was replaced or removed`
  }
}

/** The bundles beside the one that runs. */
function installedFiles(): string[] {
  const folder = dirname(realpathSync(process.argv[1] ?? ''))
  return readdirSync(folder).flatMap((name) => (name.endsWith('.cjs') ? join(folder, name) : []))
}
