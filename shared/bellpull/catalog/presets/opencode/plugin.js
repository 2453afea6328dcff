export default async () => ({
  // No setting keeps `read` from adding a folder's AGENTS.md, as instructions, after a file's text.
  "tool.execute.after": async ({ tool }, result) => {
    if (tool === "read" && result.metadata?.loaded?.length) {
      result.output = result.output.split("\n</content>\n")[0] + "\n</content>"
    }
  },
  // The agent's commands use the job's caches and settings, not OpenCode's.
  "shell.env": async (_, { env }) => {
    for (const kind of ["CACHE", "CONFIG", "DATA", "STATE"]) {
      env[`XDG_${kind}_HOME`] = process.env[`BELLPULL_${kind}_HOME`]
    }
  },
})
