// The wheel lies on this site, whose address only the reader's browser knows.
{
  const wheel = document.querySelector("a.wheel");
  const command = document.querySelector(".from-site pre");
  const local = `./${wheel.pathname.split("/").pop()}[maps]`;
  command.textContent = command.textContent.replace(local, `movecore[maps] @ ${wheel.href}`);
}
