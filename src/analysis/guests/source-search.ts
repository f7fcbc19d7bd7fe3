import { join } from 'node:path'
import { readOrNothing } from '../../system/files.js'
import { findTexts } from './contents.js'

/** Knows which strings occur in none of a worktree's sources. */
export class SourceSearch {
  /** Relative to the top folder. */
  readonly sources = new Set<string>()
  private readonly absent = new Set<string>()

  constructor(private readonly top: string) {}

  /** True also for a string that has not been searched for. */
  mayContain(text: string): boolean {
    return !this.absent.has(text)
  }

  /** Returns those of the strings that occur. */
  async search(all: string[]): Promise<string[]> {
    const texts = [...new Set(all)].filter((text) => this.mayContain(text))
    // Marked absent before the search, so that `changed` looks for them in a source that is written meanwhile.
    for (const text of texts) this.absent.add(text)
    const paths = [...this.sources].map((file) => join(this.top, file))
    for (const text of await findTexts(paths, texts)) this.absent.delete(text)
    return texts.filter((text) => this.mayContain(text))
  }

  /** Returns whether the source now has a string that was absent. */
  changed(file: string): boolean {
    const content = readOrNothing(join(this.top, file))
    this.sources.add(file)
    const found = [...this.absent].filter((text) => content.includes(text))
    for (const text of found) this.absent.delete(text)
    return found.length > 0
  }
}
