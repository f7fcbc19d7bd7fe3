import { existsSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import { ancestors, readOrNothing, statOrNothing } from '../../system/files.js'
import type { Load, LoadInputs, Worktree, WorktreeHabits } from '../habits/habits.js'
import { areEqual, findTexts } from './contents.js'
import { differs, findDifferences, type Tops } from './differences.js'
import { listWorktree, type Listing } from './listing.js'

/** With more, each switch of views would take longer than sharing is worth. */
const MAX_FILES = 2000

/** Tracks whether a guest's worktree would load just as the base has. File paths are relative to the top folders. */
export class Likeness {
  private differing = new Set<string>()
  private inputs: LoadInputs | undefined
  private loads = 0
  /** By top folder, the strings that are known to occur in none of that worktree's sources. */
  private readonly absent = new Map<string, Set<string>>()
  /** By top folder, that worktree's sources. */
  private readonly sources = new Map<string, Set<string>>()
  private readonly tops: Tops

  constructor(
    private readonly base: Worktree,
    private readonly own: Worktree,
    private readonly habits: WorktreeHabits,
    private readonly inputsOf: Load['inputsOf'],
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

  /**
   * Compares all files. `watch` is awaited first, with the folders that have sources and lie where a `Tree` of the
   * worktree does not look.
   */
  async survey(watch: (folders: string[]) => Promise<void>): Promise<void> {
    const { base, own, habits } = this
    const listings = await Promise.all([this.list(base), this.list(own)])
    const unwatched = [...new Set(listings.flatMap((each) => each.unwatched))]
    await watch(unwatched)
    ;[this.differing] = await Promise.all([
      findDifferences(this.tops, listings, habits.extension),
      this.search(own.top, [base.top]),
    ])
    // The server has heard of no change there, and so may have an older text than both worktrees.
    for (const file of unwatched.length > 0 ? listings[0].files : [])
      if (unwatched.some((folder) => file.startsWith(folder + sep))) this.differing.add(file)
  }

  /** The base has loaded again, so the build tool's records of its inputs may have changed. */
  reloaded(): void {
    this.inputs = undefined
    this.loads++
  }

  /** Notes a change in either worktree. Returns whether the result of `whyNot` may have changed. */
  changed(top: string, path: string): boolean {
    const { inputs, habits } = this
    if (path.endsWith(habits.extension)) this.sources.get(top)?.add(path)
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
    const { base, own, habits, loads } = this
    const gone = [base, own].find(({ root }) => !existsSync(root))
    if (gone) return `${gone.root} has been removed`
    const apart = habits.whyApart(base, own)
    if (apart) return apart
    const inputs = this.inputs ?? (await this.inputsOf(base, own))
    if (typeof inputs === 'string') return inputs
    if (loads === this.loads) this.inputs = inputs
    if (inputs.obstacle) return inputs.obstacle
    const files = [...this.differing]
    if (files.length > MAX_FILES) return `${files.at(-1)} and over ${MAX_FILES} other files differ`
    const input = await this.firstDiffering(
      files.filter((file) => inputs.isInput(join(base.top, file), this.isInBoth(file))),
    )
    if (input) return `${input} differs`
    const changed = unbuilt.find((path) => inputs.isBuiltFrom(path))
    if (changed) return `${relative(base.top, changed)} has changed since the server built with it`
    for (const top of this.tops) {
      const texts = new Map(files.map((file) => [file, this.unsearched(top, file, inputs)]))
      const found = await this.search(top, [...new Set([...texts.values()].flat())])
      const named = await this.firstDiffering(
        files.filter((file) => texts.get(file)?.some((text) => found.includes(text))),
      )
      if (named) return `${named} differs, and a source names it`
    }
    return undefined
  }

  private async list(worktree: Worktree): Promise<Listing> {
    const { extension, foldersOf } = this.habits
    const listing = await listWorktree(worktree.top, foldersOf(worktree), extension)
    this.sources.set(worktree.top, new Set([...listing.files].filter((file) => file.endsWith(extension))))
    return listing
  }

  /** Returns those of the strings that occur in the worktree's sources. */
  private async search(top: string, texts: string[]): Promise<string[]> {
    const absent = this.absent.get(top)
    // Marked absent before the search, so that `changed` looks for them in a source that is written meanwhile.
    for (const text of texts) absent?.add(text)
    const found = await findTexts(
      [...(this.sources.get(top) ?? [])].map((file) => join(top, file)),
      texts,
    )
    for (const text of found) absent?.delete(text)
    return found
  }

  /** The outermost of the folders around a file that exist only in this worktree. */
  private oneSidedFolderOf(top: string, file: string): string | undefined {
    const folders = ancestors(dirname(file)).filter((folder) => folder !== '.')
    return folders.findLast((folder) => existsSync(join(top, folder)) && !this.isInBoth(folder))
  }

  /**
   * Reads the files to be sure. A large one has not been read yet, and on a busy machine the event of a write that has
   * made two files equal may come after the review.
   */
  private async firstDiffering(files: string[]): Promise<string | undefined> {
    for (const file of files)
      if (!(await areEqual(join(this.base.top, file), join(this.own.top, file)))) return file
    return undefined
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
