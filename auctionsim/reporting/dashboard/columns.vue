<template>
  <div></div>
</template>

<script>
module.exports = {
  mounted() {
    this.observer = new ResizeObserver(() => {
      const width = this.$el.clientWidth;
      if (width) this.columns = Math.min(Math.max(Math.floor(width / 300), 1), 3);
    });
    this.observer.observe(this.$el);
  },
  beforeDestroy() {
    this.observer.disconnect();
  },
};
</script>
