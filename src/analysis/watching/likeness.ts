import { existsSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { ancestors, readOrNothing, statOrNothing } from '../../system/files.js'
import type { LoadInputs, Worktree, WorktreeHabits } from '../habits/habits.js'
import { findTexts } from '../worktrees/git.js'
import { differs, findDifferences, type Tops } from './differences.js'

/** With more, each switch of views would take longer than sharing is worth. */
const MAX_FILES = 2000

/** Tracks whether a guest's worktree would load just as the base has. File paths are relative to the top folders. */
export class Likeness {
  private differing = new Set<string>()
  private inputs: LoadInputs | undefined
  /** By top folder, the strings that are known to occur in none of that worktree's sources. */
  private readonly absent = new Map<string, Set<string>>()
  private readonly tops: Tops

  constructor(
    private readonly base: Worktree,
    private readonly own: Worktree,
    private readonly habits: WorktreeHabits,
  ) {
    this.tops = [base.top, own.top]
    for (const top of this.tops) this.absent.set(top, new Set())
  }

  /** The differing files that the server has to be shown. */
  get shownFiles(): string[] {
    return [...this.differing].filter((file) => this.habits.languageOf(file))
  }

  /** Whether some source in the guest's worktree may contain the base's path. */
  get namesBase(): boolean {
    return !this.absent.get(this.own.top)?.has(this.base.top)
  }

  async survey(): Promise<void> {
    const { base, own, habits } = this
    ;[this.differing] = await Promise.all([
      findDifferences(this.tops, own.env, habits.extension),
      this.search(own.top, [base.top]),
    ])
  }

  /** The base has loaded again, so the build tool's records of its inputs may have changed. */
  reloaded(): void {
    this.inputs = undefined
  }

  /** Notes a change in either worktree. Returns whether the result of `whyNot` may have changed. */
  changed(top: string, path: string): boolean {
    const { inputs, habits } = this
    const absent = this.absent.get(top) ?? new Set()
    const text = absent.size > 0 && path.endsWith(habits.extension) && readOrNothing(join(top, path))
    const named = text ? [...absent].filter((each) => text.includes(each)) : []
    for (const each of named) absent.delete(each)
    const isInBoth = this.isInBoth(path)
    const isInput = inputs?.isInput(join(this.base.top, path), isInBoth) ?? true
    const isSource = habits.languageOf(path) !== undefined
    // A folder that only one worktree has counts as one entry, so a tool that fills it causes no search per file.
    const folder = isInput || isSource ? undefined : this.oneSidedFolderOf(top, path)
    const file = folder ?? path
    if (folder !== undefined || differs(this.tops, file)) this.differing.add(file)
    else if (!this.tops.some((each) => statOrNothing(join(each, file))?.isDirectory()))
      this.differing.delete(file)
    if (!inputs || isInput || named.length > 0) return true
    if (!this.differing.has(file)) return false
    // A checkout deletes a file just before it writes it.
    return (isSource && !isInBoth) || this.tops.some((each) => this.unsearched(each, file, inputs).length > 0)
  }

  /** Whether a change to this file, which both worktrees use, outdates what the base has built. */
  outdates(path: string): boolean {
    return this.inputs?.isBuiltFrom(path) ?? true
  }

  /**
   * Why the guest's worktree would load differently, if it would. `unbuilt` has the paths that have changed since the
   * base's last build.
   */
  async whyNot(unbuilt: string[]): Promise<string | undefined> {
    const { base, own, habits } = this
    const gone = [base, own].find(({ root }) => !existsSync(root))
    if (gone) return `${gone.root} has been removed`
    const apart = habits.whyApart(base, own)
    if (apart) return apart
    const inputs = (this.inputs ??= habits.inputsOf(base, own))
    if (inputs.obstacle) return inputs.obstacle
    const files = [...this.differing]
    if (files.length > MAX_FILES) return `${files.at(-1)} and over ${MAX_FILES} other files differ`
    const input = files.find(
      (file) => inputs.isInput(join(base.top, file), this.isInBoth(file)) && !this.isEqualByNow(file),
    )
    if (input) return `${input} differs`
    const changed = unbuilt.find((path) => inputs.isBuiltFrom(path))
    if (changed) return `${relative(base.top, changed)} has changed since the server built with it`
    for (const top of this.tops) {
      const texts = new Map(
        files.flatMap((file) => this.unsearched(top, file, inputs).map((text) => [text, file])),
      )
      const [found] = await this.search(top, [...texts.keys()])
      if (found !== undefined) return `${texts.get(found)} differs, and a source names it`
    }
    return undefined
  }

  /** Returns those of the strings that occur in the worktree's sources. */
  private async search(top: string, texts: string[]): Promise<string[]> {
    const absent = this.absent.get(top)
    // Marked absent before the search, so that `changed` looks for them in a source that is written meanwhile.
    for (const text of texts) absent?.add(text)
    const found = await findTexts(top, this.own.env, texts, this.habits.extension)
    for (const text of found) absent?.delete(text)
    return found
  }

  /** The outermost of the folders around a file that exist only in this worktree. */
  private oneSidedFolderOf(top: string, file: string): string | undefined {
    const folders = ancestors(dirname(file)).filter((folder) => folder !== '.')
    return folders.findLast((folder) => existsSync(join(top, folder)) && !this.isInBoth(folder))
  }

  /** On a busy machine, the event of a write that has made two files equal may come after the review. */
  private isEqualByNow(file: string): boolean {
    return this.tops.every((top) => statOrNothing(join(top, file))?.isFile()) && !differs(this.tops, file)
  }

  private isInBoth(file: string): boolean {
    return this.tops.every((top) => existsSync(join(top, file)))
  }

  /**
   * The strings by which this worktree's sources might name a differing file, and that have not been searched for yet.
   */
  private unsearched(top: string, file: string, inputs: LoadInputs): string[] {
    const path = join(this.base.top, file)
    const texts = [...inputs.namesOf(path), ...(existsSync(join(top, file)) ? [] : inputs.inclusionsOf(path))]
    return texts.filter((text) => !this.absent.get(top)?.has(text) && !text.includes('\n'))
  }
}
