// Whether idle windows, untouched files and long files make a keystroke or a request dearer; then bursts and crowds.
import { bursts, SCENARIOS as BURSTS } from './bursts.js'
import { builds, cleanUp, contender, leanEditor, nameOf, sourceOf, typist } from './contenders.js'
import { crowd, SCENARIOS as CROWDS } from './crowd.js'
import { interleaved, printTable, timed, withSpread } from './measure.js'
import type { Workspace } from './rust.js'

const FILE = 'big.rs'
const CASES = [
  [1, 1, 5000],
  [10, 1, 5000],
  [100, 1, 5000],
  [1, 50, 5000],
  [1, 500, 5000],
  [1, 1, 50_000],
  [100, 500, 50_000],
]

export const SCENARIOS = ['idle', ...BURSTS, ...CROWDS]

export async function growth(workspace: Workspace, baseline?: string, chosen = SCENARIOS): Promise<void> {
  if (chosen.includes('idle')) await idleCosts(baseline).finally(cleanUp)
  await bursts(baseline, chosen)
  await crowd(workspace, baseline, chosen)
}

async function idleCosts(baseline?: string): Promise<void> {
  const cases = CASES.flatMap((sizes) => builds(baseline).map((build) => ({ sizes, build })))
  const all = []
  for (const { sizes, build } of cases) {
    const [windows, fileCount, lines] = sizes
    const others = Array.from({ length: fileCount - 1 }, (_, n) => [`file-${n}.rs`, sourceOf(200)])
    const files = { [FILE]: sourceOf(lines), ...Object.fromEntries(others) }
    const each = await contender(build, files)
    const editor = await leanEditor(each).initialize()
    for (const file of Object.keys(files)) editor.open(file)
    for (let n = 1; n < windows; n++) {
      const idle = await each.box.window({ lspMux: { server: 'server' } })
      idle.open(FILE)
      await idle.hover(FILE)
    }
    // The idle windows' text then differs from the typist's throughout, which is the dearer case.
    editor.type(FILE, '// unsaved\n')
    all.push({ hover: () => editor.hover(FILE), type: typist(editor, FILE, lines) })
  }
  const requests = await interleaved(
    all.map(
      ({ hover }) =>
        () =>
          timed(hover),
    ),
    200,
    25,
  )
  const keystrokes = await interleaved(
    all.map(
      ({ hover, type }) =>
        () =>
          timed(() => (type(), hover())),
    ),
    200,
    25,
  )
  printTable(
    'Growth',
    ['build', 'windows', 'open files', 'lines', 'request', 'keystroke, then request'],
    cases.map(({ sizes, build }, n) => [
      nameOf(build),
      ...sizes.map((size) => size.toLocaleString('en')),
      withSpread(requests[n]),
      withSpread(keystrokes[n]),
    ]),
  )
}
