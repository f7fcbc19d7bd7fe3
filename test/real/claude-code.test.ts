// What the real Claude Code shows its model, with the plugin, a real rust-analyzer and `cargo check`.
import { readdirSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import t from 'tap'
import { ClaudeCode } from '../support/claude-code.js'
import { offlineTests } from '../support/offline.js'
import { crate, needs, needsTools, rustWindow } from '../support/real.js'
import { Sandbox } from '../support/sandbox.js'
import { until } from '../support/until.js'
import { initRepository } from '../support/worktrees.js'

const LIB = 'src/lib.rs'
const SHAPES = 'src/shapes.rs'
const MARKER = 'src/marker.rs'
const FILES = {
  ...crate(
    'pub mod marker;\npub mod shapes;\n\npub fn show() {\n    let side = shapes::side();\n    println!("{side}");\n}\n',
  ),
  [SHAPES]: 'pub fn side() -> u32 {\n    10\n}\n',
  [MARKER]: 'pub fn mark() {}\n',
  '.gitignore': 'target\n',
}

/** Each takes the place of `10` in shapes.rs. Only `cargo check` finds the borrow error. */
const TYPE_ERROR = 'true'
const BORROW_ERROR = 'let mut count = 0;\n    let view = &count;\n    count += 2;\n    *view + count'

async function repository(t) {
  const box = await Sandbox.create(t)
  initRepository(box, FILES)
  return box
}

/** Diagnostics come with a later tool result, so the model hovers until it has been shown this one. */
function hoverUntilShown(claude, pattern) {
  return until(async () => {
    await claude.hover(LIB, 'side')
    return claude.diagnostics.find((diagnostic) => pattern.test(diagnostic))
  })
}

/**
 * The model's diagnostics, once none can be on its way. To know that, it makes an error in another file that only
 * `cargo check` finds, and waits for it.
 */
async function settledDiagnostics(claude) {
  await claude.edit(MARKER, '{}', "-> &'static u8 {\n    let marker = 0;\n    &marker\n}")
  await hoverUntilShown(claude, /^marker.rs: .*E0515/s)
  return claude.diagnostics.filter((diagnostic) => !diagnostic.startsWith('marker.rs: '))
}

const skip = needs('rust-analyzer', 'cargo', 'git').skip || needsTools('claude').skip

offlineTests(t, { skip }, () => {
  t.test("the docs' commands install the plugin, and copy no more of the package", async (t) => {
    const box = await repository(t)
    await ClaudeCode.install(t, box)
    const cache = join(box.home, '.claude/plugins/cache')
    const copied = readdirSync(cache, { recursive: true })
      .filter((path) => path.endsWith('.json'))
      .sort()
    t.same(
      copied.map((path) => basename(path)),
      ['plugin.json', '.lsp.json', '.mcp.json', 'hooks.json'],
    )
    const { rust } = JSON.parse(readFileSync(join(cache, copied[1]), 'utf8'))
    t.ok(rust.requestTimeout > 5 * 60_000, "a request outlasts the daemon's wait for a load")
  })

  t.test('the first hover on a cold daemon has the type', async (t) => {
    const box = await repository(t)
    const claude = await ClaudeCode.start(t, box)
    t.equal(box.log, '', 'no daemon has run yet')
    t.match(await claude.hover(LIB, 'side'), 'let side: u32')
    t.match((await box.status()).instances, { length: 1, 0: { workspaceRoot: box.root } })
  })

  t.test('an error in the edit that starts the daemon is shown', async (t) => {
    const claude = await ClaudeCode.start(t, await repository(t))
    await claude.edit(SHAPES, '10', BORROW_ERROR)
    t.match(await hoverUntilShown(claude, /E0506/), /^shapes.rs: /)
  })

  for (const [name, mistake, message] of [
    ['a type error', TYPE_ERROR, /expected u32, found bool .*\(rust-analyzer\)/],
    ['a borrow error', BORROW_ERROR, /cannot assign to `count` because it is borrowed.*\(rustc\)/s],
  ]) {
    t.test(`the model is shown ${name} that it makes, and nothing once it has mended it`, async (t) => {
      const claude = await ClaudeCode.start(t, await repository(t))
      await claude.hover(LIB, 'side')
      await claude.edit(SHAPES, '10', mistake)
      t.match(await hoverUntilShown(claude, message), /^shapes.rs: /, 'the error is shown')
      await hoverUntilShown(claude, /\(rustc\)/)
      claude.diagnostics = []
      await claude.edit(SHAPES, mistake, '10')
      t.same(await settledDiagnostics(claude), [], 'nothing is shown after the mend')
    })
  }

  t.test('a worktree that the model enters is answered from its own files', async (t) => {
    const box = await repository(t)
    const claude = await ClaudeCode.start(t, box)
    t.match(await claude.hover(LIB, 'side'), 'let side: u32')
    await claude.enterWorktree('wider')
    await claude.call('Bash', { command: `sed -i s/u32/u64/ ${SHAPES}` })
    t.match(await claude.hover(LIB, 'side'), 'let side: u64')
    t.match(
      await claude.hover(join(box.root, LIB), 'side'),
      'let side: u32',
      'the first checkout is as it was',
    )
    await claude.edit(SHAPES, '10', BORROW_ERROR)
    t.match(await hoverUntilShown(claude, /E0506/), /^shapes.rs: /, 'cargo check runs in the worktree')
  })

  for (const [who, enter] of [
    ['the model', (claude) => claude.enterWorktree('renaming')],
    [
      'a sub-agent',
      (claude) =>
        claude.call('Agent', {
          description: 'rename',
          prompt: 'go',
          isolation: 'worktree',
          run_in_background: false,
        }),
    ],
  ]) {
    t.test(`${who} renames in its worktree, and the main tree is untouched`, async (t) => {
      const box = await repository(t)
      await rustWindow(box, { options: {} })
      const claude = await ClaudeCode.start(t, box)
      await enter(claude)
      const worktree = join(
        box.root,
        '.claude/worktrees',
        readdirSync(join(box.root, '.claude/worktrees'))[0],
      )
      t.match(
        await claude.query('rename', { position: 'shapes::side', newName: 'edge', write: true }),
        'changed 2 files',
      )
      t.match(readFileSync(join(worktree, LIB), 'utf8'), 'let side = shapes::edge()')
      for (const file of [LIB, SHAPES]) t.equal(readFileSync(join(box.root, file), 'utf8'), FILES[file])
      t.match(await claude.query('diagnostics', { files: [LIB, SHAPES], check: true }), 'Pass: no errors')
      t.equal(new Set((await box.status()).instances.map(({ pid }) => pid)).size, 1)
    })
  }

  t.test('an error that comes and goes while the model thinks is not shown', async (t) => {
    const box = await repository(t)
    const editor = await rustWindow(box, { options: {} })
    const claude = await ClaudeCode.start(t, box)
    await claude.hover(SHAPES, 'side')
    const editorHasError = () => /mismatched types/.test(editor.diagnostics(SHAPES))
    box.write({ [SHAPES]: FILES[SHAPES].replace('10', TYPE_ERROR) })
    await until(editorHasError)
    box.write({ [SHAPES]: FILES[SHAPES] })
    await until(() => !editorHasError())
    t.same(await settledDiagnostics(claude), [])
    t.equal((await box.status()).instances.length, 1, 'it shares the server that found the error')
  })
})
